/* Passes over the nodes and the reacting sites, with the generated functions `seen` and `given` of exchange.py.
 * What a group's solid gains in the balance of the field SOLID comes in through its terminal. */

double surround(long nodes, long groups, const double u[nodes][WIDTH], const int group[nodes],
                const double voltages[groups], double potential_difference[restrict nodes],
                double concentration[restrict nodes], double temperature[restrict nodes]) {
    for (long n = 0; n < nodes; n++) {
        const double terminal = group[n] < 0 ? 0 : voltages[group[n]];
        const seen_out found = seen(0, (seen_in){.u = u[n], .terminal = terminal, .temperature = temperature[n]});
        potential_difference[n] = found.potential_difference;
        concentration[n] = found.concentration;
        temperature[n] = found.temperature;
    }
    return 0;
}

#define GIVEN(s) given(0, (given_in){.area = area[s], .results = results[s], .slopes = slopes + (s) * SLOPES})

double add_residual(long sites, long nodes, long groups, const int node[sites], const double area[sites],
                    const double results[sites][RESULTS], const double slopes[sites * SLOPES], const int group[nodes],
                    const double share[nodes], double residual[restrict nodes][WIDTH], double currents[restrict groups],
                    double heat[restrict HEATS][nodes]) {
    for (long s = 0; s < sites; s++) {
        const long n = node[s];
        const given_out found = GIVEN(s);
        EACH(f, WIDTH) residual[n][f] += found.residual[f];
        EACH(k, HEATS) heat[k][n] += found.heats[k];
        if (group[n] >= 0) currents[group[n]] -= share[n] * found.residual[SOLID];
    }
    return 0;
}

double add_jacobian(long sites, long nodes, long owned, long groups, const int node[sites], const double area[sites],
                    const double results[sites][RESULTS], const double slopes[sites * SLOPES], const int group[nodes],
                    const double share[nodes], double blocks[restrict owned][WIDTH][WIDTH],
                    double column[restrict owned][WIDTH], double row[restrict owned][WIDTH],
                    double conductances[restrict groups]) {
    for (long s = 0; s < sites; s++) {
        const long n = node[s];
        const given_out found = GIVEN(s);
        EACH(f, WIDTH) EACH(h, WIDTH) blocks[n][f][h] += found.slopes[f][h];
        if (group[n] < 0) continue;
        EACH(f, WIDTH) {
            column[n][f] += found.by_voltage[f];
            row[n][f] -= share[n] * found.slopes[SOLID][f];
        }
        conductances[group[n]] -= share[n] * found.by_voltage[SOLID];
    }
    return 0;
}
