/* The passes over the state that each time step of bdf.py makes. `times` are those of the `rows` of `states`, newest
 * first, and `step` has the new time and then the lowest and the highest order that are asked for. */

enum { TIME, LOWEST, HIGHEST, MOST_KEPT = 6 };

/* Of the value at times[a], in the polynomial through the first `count` of them. */
static double lagrange(const double *times, long count, long a, double time) {
    double weight = 1;
    for (long b = 0; b < count; b++)
        if (b != a) weight *= (time - times[b]) / (times[a] - times[b]);
    return weight;
}

static long known(const double *times, long kept, long wanted) {
    long count = 0;
    while (count < wanted && count < kept && !isnan(times[count])) count++;
    return count;
}

static double rate_of(const double *times, long count, double time) {
    double rate = 0;
    for (long a = 0; a < count; a++) rate += 1 / (time - times[a]);
    return rate;
}

/* Each state's row, and its weight at a time in the polynomial through `count` of them. The others get no weight. */
INLINE void weigh(long length, const double *states, const double *rows, const double *times, long count, double time,
                  const double *past[MOST_KEPT], double share[MOST_KEPT]) {
    for (long a = 0; a < MOST_KEPT; a++) {
        past[a] = states + (long)rows[a < count ? a : 0] * length;
        share[a] = a < count ? lagrange(times, count, a, time) : 0;
    }
}

/* Fills the predicted state and the base of the formula of the lowest order. Returns its rate. */
double predict(long kept, long length, const double states[kept][length], const double rows[kept],
               const double times[kept], const double step[3], double state[restrict length],
               double base[restrict length]) {
    const long order = known(times, kept, step[LOWEST]);
    const double time = step[TIME], rate = rate_of(times, order, time), *past[MOST_KEPT];
    double in_state[MOST_KEPT], in_base[MOST_KEPT] = {0};
    weigh(length, states[0], rows, times, known(times, kept, order + 1), time, past, in_state);
    for (long a = 0; a < order; a++) in_base[a] = lagrange(times, order, a, time) / ((time - times[a]) * rate);
#pragma omp simd
    for (long k = 0; k < length; k++) {
        double predicted = 0, from = 0;
        EACH(a, MOST_KEPT) predicted += in_state[a] * past[a][k], from += in_base[a] * past[a][k];
        state[k] = predicted, base[k] = from;
    }
    return rate;
}

/* Some entries of the state at some times. `wanted` has the first entry, their number, the number of times and the
 * times. The polynomial has the lowest order. */
double interpolate(long kept, long length, const double states[kept][length], const double rows[kept],
                   const double times[kept], const double step[3], const double *wanted, double *restrict found) {
    const long first = wanted[0], width = wanted[1], count = wanted[2];
    for (long row = 0; row < count; row++) {
        const double *past[MOST_KEPT];
        double share[MOST_KEPT];
        weigh(length, states[0] + first, rows, times, known(times, kept, step[LOWEST] + 1), wanted[3 + row], past, share);
#pragma omp simd
        for (long k = 0; k < width; k++) {
            double sum = 0;
            EACH(a, MOST_KEPT) sum += share[a] * past[a][k];
            found[row * width + k] = sum;
        }
    }
    return 0;
}

/* For each order, the sum of the squares of its predictor's weighted misses, and what turns their root into an error. */
double misses(long kept, long length, const double states[kept][length], const double rows[kept],
              const double times[kept], const double step[3], const double state[length], const double weights[length],
              double squares[restrict 3], double factors[restrict 3]) {
    const double time = step[TIME];
    for (long order = step[LOWEST], place = 0; order <= step[HIGHEST]; order++, place++) {
        const long count = known(times, kept, order + 1);
        const double *past[MOST_KEPT];
        double share[MOST_KEPT], sum = 0;
        weigh(length, states[0], rows, times, count, time, past, share);
#pragma omp simd reduction(+ : sum)
        for (long k = 0; k < length; k++) {
            double miss = -state[k];
            EACH(a, MOST_KEPT) miss += share[a] * past[a][k];
            sum += miss * weights[k] * miss * weights[k];
        }
        squares[place] = sum;
        factors[place] = 1 / ((time - times[count - 1]) * rate_of(times, known(times, kept, order), time));
    }
    return 0;
}
