/* One implicit time step of diffusion in every particle of a population, in the n modes and m patches of basis.py:
 *
 *     rate (a - base) + K a = -drain * surface^T diag(patch_areas) flux,    K = D diag(eigenvalues) or a sum over zones.
 *
 * The diffusivity is generated. It is taken at the predicted state, which keeps the step's order and makes it linear.
 *
 * Each of the two forms of K has a function for before the kinetics (`finish` = 0) and after them (`finish` = 1). Before,
 * the surface stoichiometry is unloaded - response * flux, and it fills both. After, it replaces the predicted modes by
 * the solution for these fluxes. */

INLINE double diffusivity_at(const double *restrict data, double stoichiometry, double temperature) {
    return diffusivity(data, (diffusivity_in){.stoichiometry = stoichiometry, .temperature = temperature}).value;
}

INLINE double dot(long n, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* With one diffusivity in a particle, the modes do not meet. `load` is drain * diag(patch_areas) surface. */
double diffuse_evenly(long finish, long sites, long n, long m, const double *restrict data, const double rate[1],
                      const double size[sites], const double eigenvalues[n], const double surface[m][n],
                      const double load[m][n], const double temperature[sites], const double base[sites][n],
                      double modes[restrict sites][n], const double flux[sites][m], double unloaded[restrict sites][m],
                      double response[sites * m * m], double work[restrict 2 * n]) {
    double *restrict inverse = work, *restrict x = work + n;
    for (long site = 0; site < sites; site++) {
        const double smaller = 1 / size[site];
        const int same = site && temperature[site] == temperature[site - 1] && size[site] == size[site - 1];
        if (!same) {
            const double D = diffusivity_at(data, 0.5, temperature[site]) * smaller * smaller;
            for (long i = 0; i < n; i++) inverse[i] = 1 / (rate[0] + D * eigenvalues[i]);
        }
        if (finish) {
            double *a = modes[site];
            for (long i = 0; i < n; i++) a[i] = rate[0] * inverse[i] * base[site][i];
            for (long p = 0; p < m; p++)
                for (long i = 0; i < n; i++) a[i] -= smaller * flux[site][p] * inverse[i] * load[p][i];
            continue;
        }
        for (long i = 0; i < n; i++) x[i] = rate[0] * inverse[i] * base[site][i];
        for (long p = 0; p < m; p++) unloaded[site][p] = dot(n, surface[p], x);
        double *G = response + site * m * m;
        for (long k = 0; same && k < m * m; k++) G[k] = G[k - m * m];
        for (long q = 0; !same && q < m; q++) {
            for (long i = 0; i < n; i++) x[i] = smaller * inverse[i] * load[q][i];
            for (long p = 0; p < m; p++) G[p * m + q] = dot(n, surface[p], x);
        }
    }
    return 0;
}

/* A symmetric matrix keeps its lower triangle, row after row. */
INLINE long row_start(long i) { return i * (i + 1) / 2; }

/* L D L^T in place, with the inverse of D on the diagonal. `column` is room for one. The loops here and below are in
 * the order in which no product waits for the one before it. */
INLINE void factor_lanes(long n, Lanes *restrict matrix, Lanes *restrict column) {
    for (long k = 0; k < n; k++) {
        const Lanes inverse = matrix[row_start(k) + k] = 1 / matrix[row_start(k) + k];
        Lanes *row = matrix + row_start(k + 1);
        for (long i = k + 1; i < n; row += ++i) {
            column[i] = row[k];
            const Lanes multiple = row[k] *= inverse;
            for (long j = k + 1; j <= i; j++) row[j] -= multiple * column[j];
        }
    }
}

INLINE void solve_lanes(long n, const Lanes *restrict factors, Lanes *restrict x) {
    for (long k = 0; k < n - 1; k++) {
        const Lanes known = x[k], *row = factors + row_start(k + 1);
        for (long i = k + 1; i < n; row += ++i) x[i] -= row[k] * known;
    }
    for (long i = 0; i < n; i++) x[i] *= factors[row_start(i) + i];
    for (long i = n - 1; i > 0; i--) {
        const Lanes known = x[i];
        for (long k = 0; k < i; k++) x[k] -= factors[row_start(i) + k] * known;
    }
}

INLINE Lanes weighted(long n, const double *weights, const Lanes *x) {
    Lanes sum = {0};
    for (long i = 0; i < n; i++) sum += weights[i] * x[i];
    return sum;
}

/* A matrix that all sites share, times each one's x. */
INLINE void product(long rows, long n, const double *matrix, const Lanes *restrict x, Lanes *restrict found) {
    long row = 0;
    for (; row + 8 <= rows; row += 8) {
        Lanes sums[8] = {0};
        for (long i = 0; i < n; i++) EACH(k, 8) sums[k] += matrix[(row + k) * n + i] * x[i];
        EACH(k, 8) found[row + k] = sums[k];
    }
    for (; row < rows; row++) found[row] = weighted(n, matrix + row * n, x);
}

/* Turns stoichiometries into diffusivities, times a factor. Apart, the compiler sees that Arrhenius's is one for all. */
static __attribute__((noinline)) void in_each_zone(long zones, const double *restrict data, Lanes T, Lanes factor,
                                                   Lanes *restrict values) {
    long q = 0;
    do {
        diffusivity_lanes_out found;
        diffusivity_lanes(data, &(diffusivity_lanes_in){.stoichiometry = values[q], .temperature = T}, &found);
        values[q] = factor * found.value;
    } while (++q < zones);
}

/* With a diffusivity in each zone, every particle has a dense matrix, and LANES of them are solved at once.
 * `zone_stiffness` has the lower triangle's entries. With one patch, `per_flux` can keep the modes' fall for a unit flux:
 * the modes are then left as they would be with no flux, and `take_flux` finishes the step. */
double diffuse_in_zones(long finish, long sites, long n, long m, long zones, long entries, const double *restrict data,
                        const double rate[1], const double size[sites], const double surface[m][n],
                        const double load[m][n], const double zone_means[zones][n],
                        const double zone_stiffness[entries][zones], const double temperature[sites],
                        const double base[sites][n], double modes[sites][n], const double flux[sites][m],
                        double unloaded[sites][m], double response[sites * m * m], OPTIONAL double per_flux[sites][n],
                        double work[restrict 8 * entries + 8 * n + 8 * zones + 8]) {
    Lanes *const matrix = (Lanes *)(work + -((size_t)work / sizeof(double)) % LANES); /* aligned, for speed */
    Lanes *const x = matrix + entries, *const D = x + n;
    for (long first = 0; first < sites; first += LANES) {
        const Lanes smaller = 1 / gathered(sites, 1, size, first, 0);
        for (long i = 0; i < n; i++) x[i] = gathered(sites, n, modes[0], first, i);
        const Lanes T = gathered(sites, 1, temperature, first, 0);
        product(zones, n, zone_means[0], x, D);
        in_each_zone(zones, data, T, smaller * smaller, D);
        product(entries, zones, zone_stiffness[0], D, matrix);
        for (long i = 0; i < n; i++) matrix[row_start(i) + i] += rate[0];
        factor_lanes(n, matrix, x);

        for (long i = 0; i < n; i++) x[i] = rate[0] * gathered(sites, n, base[0], first, i);
        for (long p = 0; finish && p < m; p++) {
            const Lanes leaving = smaller * gathered(sites, m, flux[0], first, p);
            for (long i = 0; i < n; i++) x[i] -= leaving * load[p][i];
        }
        solve_lanes(n, matrix, x);
        for (long i = 0; (finish || per_flux) && i < n; i++) scatter(sites, n, modes[0], first, i, x[i]);
        if (finish) continue;
        for (long p = 0; p < m; p++) scatter(sites, m, unloaded[0], first, p, weighted(n, surface[p], x));
        for (long q = 0; q < m; q++) {
            for (long i = 0; i < n; i++) x[i] = smaller * load[q][i];
            solve_lanes(n, matrix, x);
            for (long p = 0; p < m; p++) scatter(sites, m * m, response, first, p * m + q, weighted(n, surface[p], x));
        }
        for (long i = 0; per_flux && i < n; i++) scatter(sites, n, per_flux[0], first, i, x[i]);
    }
    return 0;
}

double take_flux(long sites, long n, const double per_flux[sites][n], const double flux[sites],
                 double modes[restrict sites][n]) {
    for (long site = 0; site < sites; site++)
        for (long i = 0; i < n; i++) modes[site][i] -= flux[site] * per_flux[site][i];
    return 0;
}
