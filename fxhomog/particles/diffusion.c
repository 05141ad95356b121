/* One implicit time step of diffusion in every particle of a population, in the n modes and m patches of basis.py:
 *
 *     rate (a - base) + K a = -drain * surface^T diag(patch_areas) flux,    K = D diag(eigenvalues) or a sum over zones.
 *
 * The diffusivity is generated. It is taken at the predicted state, which keeps the step's order and makes it linear. */
#include "dense.h"

INLINE double diffusivity_at(const double *data, double stoichiometry, double temperature) {
    return diffusivity(data, (diffusivity_in){.stoichiometry = stoichiometry, .temperature = temperature}).value;
}

/* Before the kinetics (`finish` = 0): the surface stoichiometry is unloaded - response * flux; fill both.
 * After them (`finish` = 1): replace the predicted modes by the solution for these fluxes. */
double diffuse(long finish, long sites, long n, long m, long zones, const double *data, const double rate[1],
               double drain, const double size[sites], const double eigenvalues[n], const double surface[m][n],
               const double patch_areas[m], OPTIONAL const double zone_means[zones][n],
               OPTIONAL const double zone_stiffness[zones * n * n], const double temperature[sites],
               const double base[sites][n], double modes[sites][n], const double flux[sites][m],
               double unloaded[sites][m], double response[sites * m * m], double work[restrict n * n + 2 * n * m + n]) {
    double *restrict matrix = work, *restrict x = matrix + (zones ? n * n : n), *restrict load = x + n * (m + 1);
    const long width = finish ? 1 : m + 1;
    for (long i = 0; i < n; i++)
        for (long p = 0; p < m; p++) load[i * m + p] = drain * patch_areas[p] * surface[p][i];

    for (long site = 0; site < sites; site++) {
        double *a = modes[site];
        const double smaller = 1 / size[site];
        const int same = !zones && site && temperature[site] == temperature[site - 1] && size[site] == size[site - 1];
        if (zones) {
            memset(matrix, 0, n * n * sizeof(double));
            for (long q = 0; q < zones; q++) {
                double s = 0;
                for (long i = 0; i < n; i++) s += zone_means[q][i] * a[i];
                const double D = diffusivity_at(data, s, temperature[site]) * smaller * smaller;
                for (long i = 0; i < n * n; i++) matrix[i] += D * zone_stiffness[q * n * n + i];
            }
            for (long i = 0; i < n; i++) matrix[i * n + i] += rate[0];
            factor(n, matrix);
        } else if (!same) {
            const double D = diffusivity_at(data, 0.5, temperature[site]) * smaller * smaller;
            for (long i = 0; i < n; i++) matrix[i] = 1 / (rate[0] + D * eigenvalues[i]);
        }

        /* Column 0 of x is the solution for this flux, or for none; the others answer a unit flux on each patch. */
        for (long i = 0; i < n; i++) x[i * width] = rate[0] * base[site][i];
        if (finish)
            for (long p = 0; p < m; p++) {
                const double lost = smaller * drain * patch_areas[p] * flux[site][p];
                for (long i = 0; i < n; i++) x[i] -= lost * surface[p][i];
            }
        else if (!same)
            for (long i = 0; i < n; i++)
                for (long p = 0; p < m; p++) x[i * width + 1 + p] = smaller * load[i * m + p] * (zones ? 1 : matrix[i]);
        if (zones) substitute(n, matrix, width, x);
        else
            for (long i = 0; i < n; i++) x[i * width] *= matrix[i];
        if (finish) {
            memcpy(a, x, n * sizeof(double));
            continue;
        }

        double *restrict G = response + site * m * m;
        if (same) memcpy(G, G - m * m, m * m * sizeof(double));
        else memset(G, 0, m * m * sizeof(double));
        for (long p = 0; p < m; p++) {
            double s = 0;
            for (long i = 0; i < n; i++) s += surface[p][i] * x[i * width];
            unloaded[site][p] = s;
            if (same) continue;
            for (long i = 0; i < n; i++)
                for (long q = 0; q < m; q++) G[p * m + q] += surface[p][i] * x[i * width + 1 + q];
        }
    }
    return 0;
}
