/* The dense corner of corner.py. */

/* LU with row exchanges of what is left of the corner. `slopes` are those of each group's measure by its own unknown. */
double factor_corner(long size, long groups, const double by_unknown[size][size], const double by_measure[size][groups + 1],
                     const double slopes[groups], double lu[restrict size][size], long exchanges[restrict size]) {
    for (long i = 0; i < size; i++)
        for (long j = 0; j < size; j++) lu[i][j] = by_unknown[i][j] + (j < groups ? by_measure[i][j] * slopes[j] : 0);
    for (long k = 0; k < size; k++) {
        long best = k;
        for (long i = k + 1; i < size; i++) best = fabs(lu[i][k]) > fabs(lu[best][k]) ? i : best;
        exchanges[k] = best;
        for (long j = 0; j < size; j++) {
            const double kept = lu[k][j];
            lu[k][j] = lu[best][j], lu[best][j] = kept;
        }
        for (long i = k + 1; i < size; i++) {
            const double multiple = lu[i][k] /= lu[k][k];
            for (long j = k + 1; multiple && j < size; j++) lu[i][j] -= multiple * lu[k][j];
        }
    }
    return 0;
}

double solve_corner(long size, long groups, const double lu[size][size], const long exchanges[size],
                    const double by_measure[size][groups + 1], const double measures[groups], const double rhs[size],
                    double border[restrict size]) {
    for (long i = 0; i < size; i++) {
        border[i] = rhs[i];
        for (long g = 0; g < groups; g++) border[i] += by_measure[i][g] * measures[g];
    }
    for (long i = 0; i < size; i++) {
        const double kept = border[i];
        border[i] = border[exchanges[i]], border[exchanges[i]] = kept;
    }
    for (long i = 0; i < size; i++)
        for (long j = 0; j < i; j++) border[i] -= lu[i][j] * border[j];
    for (long i = size - 1; i >= 0; i--) {
        for (long j = i + 1; j < size; j++) border[i] -= lu[i][j] * border[j];
        border[i] /= lu[i][i];
    }
    return 0;
}
