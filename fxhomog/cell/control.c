/* The circuit of terminals.py, with its generated functions `control` and `joule`. */

/* The residual of one mode's equation, and its slopes by the voltage and the current. */
double control_row(const double voltage_and_current[2], const double mode_and_value[2], double residual[1],
                   double slopes[2]) {
    const control_in at = {.voltage = voltage_and_current[0], .current = voltage_and_current[1], .value = mode_and_value[1]};
    const control_out found = control(0, at);
    const double *row = found.rows[(long)mode_and_value[0]];
    residual[0] = row[0], slopes[0] = row[1], slopes[1] = row[2];
    return 0;
}

/* Fills the residual of all rows but the control's. Returns the lost lithium, which is the last of the measures, plus a
 * share of the amperes that are lost at the junctions. */
double linear_rows(long size, long groups, long first_junction, double share, const double by_unknown[size][size],
                   const double by_measure[size][groups + 1], const double unknowns[size],
                   const double measures[groups + 2], double residual[restrict size]) {
    double lost = 0;
    for (long i = 0; i < size - 1; i++) {
        double of_unknowns = 0, of_measures = 0;
        for (long j = 0; j < size; j++) of_unknowns += by_unknown[i][j] * unknowns[j];
        for (long j = 0; j <= groups; j++) of_measures += by_measure[i][j] * measures[j];
        residual[i] = of_unknowns + of_measures;
        if (i >= first_junction) lost += fabs(residual[i]);
    }
    return fabs(measures[groups + 1]) + share * lost;
}

double resistance_heat(long nodes, double resistance, const double current[1], const double shares[nodes],
                       double watts[restrict nodes]) {
    const double heat = joule(0, (joule_in){.resistance = resistance, .current = current[0]}).heat;
    for (long n = 0; n < nodes; n++) watts[n] = shares[n] * heat;
    return 0;
}
