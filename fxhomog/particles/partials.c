/* The generated equations of surface.py with their derivatives, at the present point of every patch. */

/* Of the exchange current. A rate with a kink at no current, as that of hysteresis has, answers a sine wave with the
 * mean of its two slopes. Round-off would pick either. */
#define STRADDLE 2e-3

double partials(long sites, long patches, long nodes, const double *data, const int node[sites], double rate,
                const double potential_difference[nodes], const double concentration[nodes],
                const double temperature[nodes], const double local[sites][LOCAL],
                const double states[sites][patches][STATES], const double flux[sites][patches],
                const double stoichiometry[sites][patches], double rows[sites][patches][1 + EXCHANGED][COLUMNS],
                double rows_by_states[sites][patches][1 + EXCHANGED][STATES],
                double own[sites][patches][STATES][COLUMNS], double own_by_states[sites][patches][STATES][STATES]) {
    for (long site = 0; site < sites; site++)
        for (long p = 0; p < patches; p++) {
            const long n = node[site];
            surface_in at = {
                .rate = rate, .concentration = concentration[n], .temperature = temperature[n], .local = local[site],
                .potential_difference = potential_difference[n], .potential_difference_base = potential_difference[n],
                .states = states[site][p], .state_bases = states[site][p], .stoichiometry = stoichiometry[site][p]};
            double offset = 0;
            for (int side = 0; side < 3; side++) { /* the point itself gives only the exchange current */
                at.flux = flux[site][p] + offset;
                const surface_out found = surface(data, at);
                offset = side ? -offset : STRADDLE * found.exchange;
                const double weight = side ? 0.5 : 0;
                EACH(row, 1 + EXCHANGED) { /* the imbalance, and what the cell is given */
                    EACH(k, COLUMNS) rows[site][p][row][k] += weight * found.rows[row][k];
                    EACH(k, STATES) rows_by_states[site][p][row][k] += weight * found.rows_by_states[row][k];
                }
                EACH(row, STATES) {
                    EACH(k, COLUMNS) own[site][p][row][k] += weight * found.states[row][k];
                    EACH(k, STATES) own_by_states[site][p][row][k] += weight * found.states_by_states[row][k];
                }
            }
        }
    return 0;
}
