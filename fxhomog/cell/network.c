/* The groups of a module's cells, in network.py. Those of cell c are numbered from starts[c] up to starts[c + 1], and
 * meet only each other and that cell's voltage. `ohms` has the resistances between them, in each cell's first rows. */

/* Fills the groups' residuals, and the cells' measures: their currents, and then the two that the groups' end with. */
double group_rows(long cells, long groups, long most, const long starts[cells + 1], const double ohms[cells][most][most],
                  const double voltages[groups + cells + 2], const double measures[groups + 2],
                  double residual[restrict groups], double of_cells[restrict cells + 2]) {
    for (long c = 0; c < cells; c++) {
        const long first = starts[c], count = starts[c + 1] - first;
        of_cells[c] = 0;
        for (long i = 0; i < count; i++) {
            double drop = 0;
            for (long j = 0; j < count; j++) drop += ohms[c][i][j] * measures[first + j];
            residual[first + i] = voltages[first + i] - voltages[groups + c] - drop;
            of_cells[c] += measures[first + i];
        }
    }
    of_cells[cells] = measures[groups];
    of_cells[cells + 1] = measures[groups + 1];
    return 0;
}

/* Gauss-Jordan in place. A current falls as its voltage rises, so these are definite and need no row exchanges. */
static void invert(long count, long most, double a[most][most]) {
    for (long k = 0; k < count; k++) {
        const double pivot = 1 / a[k][k];
        a[k][k] = 1;
        for (long j = 0; j < count; j++) a[k][j] *= pivot;
        for (long i = 0; i < count; i++) {
            if (i == k) continue;
            const double multiple = a[i][k];
            a[i][k] = 0;
            for (long j = 0; j < count; j++) a[i][j] -= multiple * a[k][j];
        }
    }
}

/* From the slope of each group's current by its voltage: how that voltage follows its cell's, and the cell's slope. */
double factor_groups(long cells, long groups, long most, const long starts[cells + 1],
                     const double ohms[cells][most][most], const double slopes[groups],
                     double inverses[restrict cells][most][most], double following[restrict groups],
                     double of_cells[restrict cells]) {
    for (long c = 0; c < cells; c++) {
        const long first = starts[c], count = starts[c + 1] - first;
        for (long i = 0; i < count; i++)
            for (long j = 0; j < count; j++) inverses[c][i][j] = (i == j) - ohms[c][i][j] * slopes[first + j];
        invert(count, most, inverses[c]);
        of_cells[c] = 0;
        for (long i = 0; i < count; i++) {
            following[first + i] = 0;
            for (long j = 0; j < count; j++) following[first + i] += inverses[c][i][j];
            of_cells[c] += slopes[first + i] * following[first + i];
        }
    }
    return 0;
}

/* The groups' unknowns while their cells' stand still, and the measure that this leaves to each cell. */
double solve_groups(long cells, long groups, long most, const long starts[cells + 1],
                    const double ohms[cells][most][most], const double inverses[cells][most][most],
                    const double slopes[groups], const double measures[groups], const double rhs[groups],
                    double border[restrict groups], double of_cells[restrict cells]) {
    double volts[most];
    for (long c = 0; c < cells; c++) {
        const long first = starts[c], count = starts[c + 1] - first;
        for (long i = 0; i < count; i++) {
            volts[i] = rhs[first + i];
            for (long j = 0; j < count; j++) volts[i] -= ohms[c][i][j] * measures[first + j];
        }
        of_cells[c] = 0;
        for (long i = 0; i < count; i++) {
            border[first + i] = 0;
            for (long j = 0; j < count; j++) border[first + i] += inverses[c][i][j] * volts[j];
            of_cells[c] += measures[first + i] - slopes[first + i] * border[first + i];
        }
    }
    return 0;
}

double follow_cells(long cells, long groups, const long starts[cells + 1], const double following[groups],
                    double border[groups + cells + 2]) {
    for (long c = 0; c < cells; c++)
        for (long g = starts[c]; g < starts[c + 1]; g++) border[g] += following[g] * border[groups + c];
    return 0;
}
