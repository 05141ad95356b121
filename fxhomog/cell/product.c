/* y = A x on all local nodes, for the blocks of sparsity.py. */

INLINE void add_times(const double block[WIDTH][WIDTH], const double *restrict x, double *restrict y) {
    EACH(f, WIDTH) {
        double sum = y[f];
        EACH(g, WIDTH) sum += block[f][g] * x[g];
        y[f] = sum;
    }
}

double multiply(long nodes, long edges, const int ends[edges][2], const double blocks[2 * edges + nodes][WIDTH][WIDTH],
                const double x[nodes][WIDTH], double y[restrict nodes][WIDTH]) {
    memset(y, 0, nodes * sizeof *y);
    for (long a = 0, e = 0; a < nodes; a++) {
        add_times(blocks[2 * edges + a], x[a], y[a]);
        for (; e < edges && ends[e][0] == a; e++) {
            const long b = ends[e][1];
            for (unsigned byte = 0; byte < 2 * sizeof *blocks; byte += 64)
                __builtin_prefetch((const char *)blocks[2 * e] + 2048 + byte);
            add_times(blocks[2 * e], x[b], y[a]);
            add_times(blocks[2 * e + 1], x[a], y[b]);
        }
    }
    return 0;
}
