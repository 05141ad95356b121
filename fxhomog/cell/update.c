/* The passes over the fields that belong to Newton's method itself: its first guess, its imbalance, and its updates.
 * The arrays over the fields are those of physics/fields.py. The circuit's last two unknowns are V and I. */

#define LARGEST_FOR_A_POSITIVE_FIELD 0.1 /* V: where it is nearly zero, its relative change says little */

/* Keeps a predicted field above a share of its base, and puts back the entries that are no unknowns. */
double mend_guess(long nodes, long width, long positive, double least_share, const double base[nodes][width], long count,
                  const long absent[count], const double placeholders[count], double u[restrict nodes * width]) {
    for (long n = 0; n < nodes; n++) {
        const double least = least_share * fabs(base[n][positive]);
        if (u[n * width + positive] < least) u[n * width + positive] = least;
    }
    for (long k = 0; k < count; k++) u[absent[k]] = placeholders[k];
    return 0;
}

/* The amperes by which this rank's nodes do not conserve lithium. It is no number if a particle has failed. */
double lost_lithium(long nodes, long width, const double residual[nodes][width], const double share[nodes],
                    const char is_lithium[width], const double failures[1], double lost[restrict 1]) {
    double sum = failures[0] ? NAN : 0;
    for (long f = 0; f < width; f++)
        for (long n = 0; is_lithium[f] && n < nodes; n++) sum += share[n] * residual[n][f];
    lost[0] = sum;
    return 0;
}

/* The largest change of a potential that the update is worth. Not a number gives infinity. */
double update_size(long nodes, long width, long count, long series, const double u[nodes][width],
                   const double update[nodes][width], const double border[count], const double volts[width],
                   const char is_positive[width], double size[restrict 1]) {
    double most = fabs(border[count - 2]) / series, sum = 0;
    for (long k = 0; k < count; k++) sum += border[k];
    for (long k = 0; k < count - 2; k++) most = fabs(border[k]) > most ? fabs(border[k]) : most;
    for (long f = 0; f < width; f++)
#pragma omp simd reduction(max : most) reduction(+ : sum)
        for (long n = 0; n < nodes; n++) {
            double change = volts[f] * fabs(update[n][f]);
            if (is_positive[f]) change = change < LARGEST_FOR_A_POSITIVE_FIELD * u[n][f] ? change / u[n][f] : LARGEST_FOR_A_POSITIVE_FIELD;
            most = change > most ? change : most;
            sum += update[n][f];
        }
    size[0] = isfinite(sum) ? most : INFINITY;
    return 0;
}

/* Subtracts the update, shortened to `largest` volts, and returns its size. A positive field falls ever more slowly
 * past a half, and a fraction goes at most 90% of the way to 0 or 1. */
double apply_update(long nodes, long width, long count, double u[restrict nodes][width],
                    const double update[nodes][width], double unknowns[restrict count], const double border[count],
                    const double size[1], double largest, const char is_positive[width], const char is_fraction[width]) {
    if (isinf(size[0])) return INFINITY;
    const double damping = largest / fmax(size[0], largest);
    for (long f = 0; f < width; f++)
        for (long n = 0; n < nodes; n++) {
            const double old = u[n][f];
            double value = old - damping * update[n][f];
            if (is_positive[f] && value < 0.5 * old) value = 0.5 * old * exp(fmax(2 * value / old - 1, -3));
            if (is_fraction[f]) value = fmin(fmax(value, 0.1 * old), 0.9 + 0.1 * old);
            u[n][f] = value;
        }
    for (long k = 0; k < count; k++) unknowns[k] -= damping * border[k];
    return size[0];
}

INLINE void raise_to(double *most, double value) { *most = fabs(value) > *most ? fabs(value) : *most; }

/* Subtracts a twin's whole update. `sizes` gets its volts, and those of the twin's distance from its leader. */
double follow_update(long nodes, long width, long count, double u[restrict nodes][width],
                     const double update[nodes][width], const double leader_u[nodes][width],
                     double unknowns[restrict count], const double border[count], const double leader_unknowns[count],
                     const double volts[width], double sizes[restrict 2]) {
    double size = 0, distance = 0;
    for (long n = 0; n < nodes; n++)
        for (long f = 0; f < width; f++) {
            u[n][f] -= update[n][f];
            raise_to(&size, volts[f] * update[n][f]);
            raise_to(&distance, volts[f] * (u[n][f] - leader_u[n][f]));
        }
    for (long k = 0; k < count; k++) unknowns[k] -= border[k];
    for (long k = 0; k < count - 1; k++) raise_to(&size, border[k]), raise_to(&distance, unknowns[k] - leader_unknowns[k]);
    sizes[0] = size, sizes[1] = distance;
    return 0;
}
