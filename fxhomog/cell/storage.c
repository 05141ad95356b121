/* A pass over the nodes, with the generated function `storage` of storage.py. */

double add_storage(long nodes, const double capacity[nodes][WIDTH], const double u[nodes][WIDTH],
                   const double base[nodes][WIDTH], const double rate[1], OPTIONAL const double conductance[nodes],
                   OPTIONAL const double sink[nodes], OPTIONAL const double flux[nodes],
                   OPTIONAL double residual[restrict nodes][WIDTH], OPTIONAL double blocks[restrict nodes][WIDTH][WIDTH]) {
    for (long n = 0; n < nodes; n++) {
        storage_in at = {.u = u[n], .base = base[n], .capacity = capacity[n], .rate = rate[0]};
        if (conductance) at.conductance = conductance[n], at.sink = sink[n], at.flux = flux[n];
        const storage_out found = storage(0, at);
        EACH(f, WIDTH) {
            if (residual && storage_has_residual[f]) residual[n][f] += found.residual[f];
            EACH(h, WIDTH) if (blocks && storage_has_slopes[f][h]) blocks[n][f][h] += found.slopes[f][h];
        }
    }
    return 0;
}
