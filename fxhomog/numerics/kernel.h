/* What every kernel is compiled with. */
#include <math.h>
#include <string.h>

/* Marks an array that kernel.py may bind to None. */
#define OPTIONAL

/* Inlining lets the compiler drop the outputs of a generated function that its caller does not read. */
#define INLINE static inline __attribute__((always_inline))

/* A loop with a constant count. Unrolled, its tests of generated patterns cost nothing. */
#define EACH(index, count) _Pragma("GCC unroll 16") for (int index = 0; index < (count); index++)

/* One of the arguments that a function's entry unpacks. See signature.py. */
typedef union { long whole; double real; void *array; } Argument;

/* One number for each of several sites, which the processor works on at once. */
#ifdef __AVX512F__
enum { LANES = 8 };
#else
enum { LANES = 4 };
#endif
typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));

/* A loop over the lanes for the compiler to turn into vector instructions, if it can. */
#define ALL_AT_ONCE(lane) _Pragma("GCC ivdep") _Pragma("GCC unroll 1") for (long lane = 0; lane < LANES; lane++)

#define ALL(value) ((value) - (Lanes){0}) /* in every lane */

/* The site in a lane. Lanes past the end repeat the last site. */
INLINE long in_lane(long first, int lane, long sites) { return first + lane < sites ? first + lane : sites - 1; }

/* Column `column` of the rows from `first` on. */
INLINE Lanes gathered(long sites, long width, const double *rows, long first, long column) {
    Lanes found = {0};
    EACH(lane, LANES) found[lane] = rows[in_lane(first, lane, sites) * width + column];
    return found;
}

INLINE void scatter(long sites, long width, double *rows, long first, long column, Lanes values) {
    EACH(lane, LANES) rows[in_lane(first, lane, sites) * width + column] = values[lane];
}
