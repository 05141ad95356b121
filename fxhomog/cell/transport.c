/* Passes over the links of weights.py, with the generated functions `node` and `link` of link_equations.py.
 * The blocks of the Jacobian are those of sparsity.py. HEATED is the field that takes the heat, or -1. */

INLINE link_out on_link(const double (*records)[RECORD], const int end[ENDS]) {
    return link(0, (link_in){.first = records[end[FIRST]], .second = records[end[SECOND]], .middle = records[end[MIDDLE]]});
}

/* Fills the records, and adds the divergence of the fluxes, less their heat, to the residual. */
double add_residual(long nodes, long links, const double *restrict data, const double u[nodes][WIDTH],
                    const double temperature[nodes], const int ends[links][ENDS], const double weights[links],
                    double records[restrict nodes][RECORD], double residual[restrict nodes][WIDTH],
                    OPTIONAL double heat[restrict nodes]) {
    for (long first = 0; first < nodes; first += LANES) {
        node_lanes_in at = {.temperature = gathered(nodes, 1, temperature, first, 0)};
        EACH(f, WIDTH) at.u[f] = gathered(nodes, WIDTH, u[0], first, f);
        node_lanes_out found;
        node_lanes(data, &at, &found);
        for (long lane = 0; lane < LANES && first + lane < nodes; lane++)
            EACH(k, RECORD) records[first + lane][k] = node_has_record[k] ? found.record[k][lane] : 0;
    }
    for (long e = 0; e < links; e++) {
        const int *end = ends[e];
        const link_out found = on_link(records, end);
        EACH(f, WIDTH) if (link_has_flux[f]) {
            residual[end[FIRST]][f] -= weights[e] * found.flux[f];
            residual[end[SECOND]][f] += weights[e] * found.flux[f];
        }
        if (link_has_heat && heat) heat[end[MIDDLE]] += weights[e] * found.heat;
        if (link_has_heat && HEATED >= 0) residual[end[MIDDLE]][HEATED] -= weights[e] * found.heat;
    }
    return 0;
}

double add_jacobian(long nodes, long links, long pairs, const int ends[links][ENDS], const double weights[links],
                    const int positions[links][3], const double records[nodes][RECORD],
                    double blocks[restrict pairs + nodes][WIDTH][WIDTH]) {
#define FLIPPED(block) ((block) < pairs ? (block) ^ 1 : (block))
    for (long e = 0; e < links; e++) {
        const int *end = ends[e];
        const long ij = positions[e][0], ik = positions[e][1], jk = positions[e][2];
        const long block[ENDS][ENDS] = {
            [FIRST] = {pairs + end[FIRST], ij, ik},
            [SECOND] = {ij ^ 1, pairs + end[SECOND], jk},
            [MIDDLE] = {FLIPPED(ik), FLIPPED(jk), pairs + end[MIDDLE]},
        };
        const link_out found = on_link(records, end);
        EACH(by, ENDS) EACH(h, WIDTH) {
            EACH(f, WIDTH) if (link_has_flux_slopes[f][by][h]) {
                blocks[block[FIRST][by]][f][h] -= weights[e] * found.flux_slopes[f][by][h];
                blocks[block[SECOND][by]][f][h] += weights[e] * found.flux_slopes[f][by][h];
            }
            if (HEATED >= 0 && link_has_heat_slopes[by][h])
                blocks[block[MIDDLE][by]][HEATED][h] -= weights[e] * found.heat_slopes[by][h];
        }
    }
    return 0;
}

/* The flux in each cell, from the mean gradient of each quantity and its mean value. */
double mean_flux(long nodes, long cells, long vertices, long field, const int corners[cells][vertices],
                 const float gradients[cells][3][vertices], const double records[nodes][RECORD], double flux[cells][3]) {
    for (long c = 0; c < cells; c++) {
        double mean[RECORD] = {0}, gradient[3][RECORD] = {0}, zero[RECORD] = {0};
        for (long v = 0; v < vertices; v++)
            for (int k = 0; k < RECORD; k++) {
                /* Differences keep the single precision of the gradients from swamping a small one. */
                const double value = records[corners[c][v]][k], change = value - records[corners[c][0]][k];
                mean[k] += value / vertices;
                EACH(axis, 3) gradient[axis][k] += gradients[c][axis][v] * change;
            }
        EACH(axis, 3) flux[c][axis] = link(0, (link_in){.first = gradient[axis], .second = zero, .middle = mean}).flux[field];
    }
    return 0;
}
