/* Sums the generated terms of the heat of mixing over each particle's patches and zones. */

double mixing_heat(long sites, long n, long m, long zones, const double *data, const double rate[1],
                   const double charge[sites], const double temperature[sites], const double patch_areas[m],
                   const double zone_means[zones][n], const double zone_volumes[zones], const double base[sites][n],
                   const double modes[sites][n], const double flux[sites][m], const double stoichiometry[sites][m],
                   double heat[restrict sites]) {
    for (long site = 0; site < sites; site++) {
        mixing_in at = {.charge = charge[site], .temperature = temperature[site]};
        heat[site] = 0;
        for (long p = 0; p < m; p++) {
            at.stoichiometry = stoichiometry[site][p], at.flux = flux[site][p];
            heat[site] += patch_areas[p] * mixing(data, at).on_patch;
        }
        for (long q = 0; q < zones; q++) {
            at.stoichiometry = at.filling = 0;
            for (long i = 0; i < n; i++) {
                at.stoichiometry += zone_means[q][i] * modes[site][i];
                at.filling += zone_means[q][i] * rate[0] * (modes[site][i] - base[site][i]);
            }
            heat[site] += zone_volumes[q] * mixing(data, at).in_zone;
        }
    }
    return 0;
}
