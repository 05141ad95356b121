/* The passes over the state that each time step of bdf.py makes. `times` are those of the `rows` of `states`, newest
 * first, and `step` has the new time and then the lowest and the highest order that are asked for. */

enum { TIME, LOWEST, HIGHEST };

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

/* Fills the predicted state and the base of the formula of the lowest order. Returns its rate. */
double predict(long kept, long length, const double states[kept][length], const double rows[kept],
               const double times[kept], const double step[3], double state[restrict length],
               double base[restrict length]) {
    const long order = known(times, kept, step[LOWEST]), count = known(times, kept, order + 1);
    const double time = step[TIME], rate = rate_of(times, order, time);
    for (long a = 0; a < count; a++) {
        const double *past = states[(long)rows[a]], in_state = lagrange(times, count, a, time);
        const double in_base = a < order ? lagrange(times, order, a, time) / ((time - times[a]) * rate) : 0;
        if (a == 0)
            for (long k = 0; k < length; k++) state[k] = in_state * past[k], base[k] = in_base * past[k];
        else
            for (long k = 0; k < length; k++) state[k] += in_state * past[k], base[k] += in_base * past[k];
    }
    return rate;
}

/* For each order, the sum of the squares of its predictor's weighted misses, and what turns their root into an error. */
double misses(long kept, long length, const double states[kept][length], const double rows[kept],
              const double times[kept], const double step[3], const double state[length], const double weights[length],
              double squares[restrict 3], double factors[restrict 3]) {
    enum { MOST = 6 };
    const double time = step[TIME];
    for (long order = step[LOWEST], place = 0; order <= step[HIGHEST]; order++, place++) {
        const long count = known(times, kept, order + 1);
        const double *past[MOST];
        double share[MOST], sum = 0;
        EACH(a, MOST) {
            past[a] = states[(long)rows[a < count ? a : 0]];
            share[a] = a < count ? lagrange(times, count, a, time) : 0;
        }
#pragma omp simd reduction(+ : sum)
        for (long k = 0; k < length; k++) {
            double miss = -state[k];
            EACH(a, MOST) miss += share[a] * past[a][k];
            sum += miss * weights[k] * miss * weights[k];
        }
        squares[place] = sum;
        factors[place] = 1 / ((time - times[count - 1]) * rate_of(times, known(times, kept, order), time));
    }
    return 0;
}
