/* One implicit time step of diffusion in every particle of a population, in the basis of basis.py:
 *
 *     rate (a - base) + K a = -flux * surface^T diag(patch_areas) j,    K = D diag(eigenvalues) or a sum over zones.
 *
 * The diffusivity is taken at the predicted state, which keeps the step's order and makes it linear in j. */
#include <string.h>

#include "dense.h"
#include "table.h"

/* Before the kinetics (`finish` = 0): the surface stoichiometry is unloaded - response * j; fill both.
 * After them (`finish` = 1): replace the predicted modes by the solution for the current densities j. */
double diffuse(long finish, long sites, long n, long m, long zones, const double *rate, double flux, const double *size,
               const double *diffusivity, const double *eigenvalues, const double *surface, const double *patch_areas,
               const double *zone_means, const double *zone_stiffness, const double *temperature, const double *base,
               double *modes, const double *j, double *unloaded, double *response, double *restrict work) {
    double *restrict matrix = work, *restrict x = matrix + (zones ? n * n : n), *restrict load = x + n * (m + 1);
    const long width = finish ? 1 : m + 1;
    for (long i = 0; i < n; i++)
        for (long p = 0; p < m; p++) load[i * m + p] = flux * patch_areas[p] * surface[p * n + i];

    for (long site = 0; site < sites; site++) {
        double *a = modes + site * n;
        const int same = !zones && site && temperature[site] == temperature[site - 1] && size[site] == size[site - 1];
        const double smaller = 1 / size[site];
        if (zones) {
            memset(matrix, 0, n * n * sizeof(double));
            for (long q = 0; q < zones; q++) {
                double s = 0;
                for (long i = 0; i < n; i++) s += zone_means[q * n + i] * a[i];
                const double D = lookup(diffusivity, s, temperature[site]).f * smaller * smaller;
                for (long i = 0; i < n * n; i++) matrix[i] += D * zone_stiffness[q * n * n + i];
            }
            for (long i = 0; i < n; i++) matrix[i * n + i] += *rate;
            factor(n, matrix);
        } else if (!same) {
            const double D = lookup(diffusivity, 0.5, temperature[site]).f * smaller * smaller;
            for (long i = 0; i < n; i++) matrix[i] = 1 / (*rate + D * eigenvalues[i]);
        }

        /* Column 0 of x is the solution for this j, or for none; the others answer a unit j on each patch. */
        for (long i = 0; i < n; i++) x[i * width] = *rate * base[site * n + i];
        if (finish)
            for (long p = 0; p < m; p++) {
                const double lost = smaller * flux * patch_areas[p] * j[site * m + p];
                for (long i = 0; i < n; i++) x[i] -= lost * surface[p * n + i];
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
            for (long i = 0; i < n; i++) s += surface[p * n + i] * x[i * width];
            unloaded[site * m + p] = s;
            if (same) continue;
            for (long i = 0; i < n; i++)
                for (long q = 0; q < m; q++) G[p * m + q] += surface[p * n + i] * x[i * width + 1 + q];
        }
    }
    return 0;
}
