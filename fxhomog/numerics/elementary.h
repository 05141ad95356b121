/* exp and log with no call and no branch, so that a loop over lanes can become vector instructions. Both are right to a
 * few units of the last place, and agree with the library's on zeros, infinities and what is no number. */
#include <stdint.h>

#define LN2_HIGH 0x1.62e42feep-1 /* short enough for its multiples to be exact */
#define LN2_LOW 0x1.a39ef35793c76p-33
#define WHOLE 0x1.8p52 /* added to a number, it leaves the nearest whole one in the last bits */

INLINE uint64_t bits_of(double x) { return (union { double x; uint64_t bits; }){.x = x}.bits; }
INLINE double from_bits(uint64_t bits) { return (union { uint64_t bits; double x; }){.bits = bits}.x; }

/* 2^k e^r, with Taylor's series for the small r. It gives 0 below 4e-308, and infinity above 8e307. */
INLINE double lane_exp(double x) {
    const double rounded = x * M_LOG2E + WHOLE, k = rounded - WHOLE, r = (x - k * LN2_HIGH) - k * LN2_LOW;
    double sum = 1;
    EACH(term, 13) sum = 1 + sum * (r * (1.0 / (13 - term)));
    const double value = sum * from_bits((bits_of(rounded) + 1023) << 52);
    return x < -708 ? 0 : x > 709 ? INFINITY : value;
}

/* k ln 2 + 2 atanh((m - 1) / (m + 1)), for x = 2^k m with m between the roots of a half and of two. */
INLINE double lane_log(double x) {
    const double normal = x < 0x1p-1022 ? x * 0x1p54 : x;
    const uint64_t exponent = (bits_of(normal) + (bits_of(1) - bits_of(M_SQRT1_2))) >> 52;
    const double m = from_bits(bits_of(normal) - (exponent << 52) + bits_of(1));
    const double k = (from_bits(bits_of(WHOLE) + exponent) - WHOLE) - (x < 0x1p-1022 ? 1023.0 + 54 : 1023.0);
    const double z = (m - 1) / (m + 1);
    double sum = 0;
    EACH(term, 11) sum = sum * (z * z) + 2.0 / (21 - 2 * term);
    const double value = k * LN2_HIGH + (z * sum + k * LN2_LOW), beyond = x == 0 ? -INFINITY : x < 0 ? NAN : x;
    return (x > 0) & (x < INFINITY) ? value : beyond;
}
