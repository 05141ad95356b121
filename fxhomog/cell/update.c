/* Measures a Newton update, and applies it. The arrays over the fields are those of physics/fields.py. */

#define LARGEST_FOR_A_POSITIVE_FIELD 0.1 /* V: where it is nearly zero, its relative change says little */

/* The largest change of a potential that the update is worth. Not a number gives infinity. */
double update_size(long nodes, long width, const double u[nodes][width], const double update[nodes][width],
                   const double volts[width], const char is_positive[width]) {
    double size = 0, sum = 0;
    for (long f = 0; f < width; f++)
        for (long n = 0; n < nodes; n++) {
            double change = volts[f] * fabs(update[n][f]);
            if (is_positive[f]) change = change < LARGEST_FOR_A_POSITIVE_FIELD * u[n][f] ? change / u[n][f] : LARGEST_FOR_A_POSITIVE_FIELD;
            size = change > size ? change : size;
            sum += update[n][f];
        }
    return isfinite(sum) ? size : INFINITY;
}

/* u -= damping * update. A positive field falls ever more slowly past a half, and a fraction goes at most 90% of the
 * way to 0 or 1. */
double apply_update(long nodes, long width, double u[nodes][width], const double update[nodes][width],
                    const double damping[1], const char is_positive[width], const char is_fraction[width]) {
    for (long n = 0; n < nodes; n++)
        for (long f = 0; f < width; f++) {
            const double old = u[n][f];
            double value = old - damping[0] * update[n][f];
            if (is_positive[f] && value < 0.5 * old) value = 0.5 * old * exp(fmax(2 * value / old - 1, -3));
            if (is_fraction[f]) value = fmin(fmax(value, 0.1 * old), 0.9 + 0.1 * old);
            u[n][f] = value;
        }
    return 0;
}
