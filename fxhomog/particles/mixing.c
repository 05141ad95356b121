/* Sums the generated terms of the heat of mixing over each particle's patches and zones. */

double mixing_heat(long sites, long n, long m, long zones, const double *restrict data, const double rate[1],
                   const double charge[sites], const double temperature[sites], const double patch_areas[m],
                   const double in_zones[n][zones], const double zone_volumes[zones], const double base[sites][n],
                   const double modes[sites][n], const double flux[sites][m], const double stoichiometry[sites][m],
                   double heat[restrict sites]) {
    for (long site = 0; site < sites; site++) {
        mixing_in at = {.charge = charge[site], .temperature = temperature[site]};
        double sum = 0;
        for (long p = 0; p < m; p++) {
            at.stoichiometry = stoichiometry[site][p], at.flux = flux[site][p];
            sum += patch_areas[p] * mixing(data, at).on_patch;
        }
        /* `in_zones` has each mode's mean in each zone, and the zones are a whole number of lanes. */
        Lanes sums = {0};
        for (long q = 0; q < zones; q += LANES) {
            Lanes now = {0}, change = {0};
            for (long i = 0; i < n; i++) {
                now += *(const Lanes *)&in_zones[i][q] * modes[site][i];
                change += *(const Lanes *)&in_zones[i][q] * (modes[site][i] - base[site][i]);
            }
            const mixing_lanes_in all = {.charge = ALL(at.charge), .temperature = ALL(at.temperature),
                                         .stoichiometry = now, .filling = rate[0] * change};
            mixing_lanes_out found;
            mixing_lanes(data, &all, &found);
            sums += *(const Lanes *)&zone_volumes[q] * found.in_zone;
        }
        EACH(lane, LANES) sum += sums[lane];
        heat[site] = sum;
    }
    return 0;
}
