/* Gauss-Seidel by lines: each column of `length` nodes is a block-tridiagonal system, and is solved exactly.
 * WIDTH, the number of fields at a node, comes from the header that this file is compiled with.
 *
 * `factors` has three blocks for each node: the one below the diagonal, the inverse of the pivot, and that inverse
 * times the block above. A node's couplings to other columns are transposed blocks. Those to earlier columns begin
 * at starts[2 n], and to later ones at starts[2 n + 1]. */
#include "dense.h"

typedef double Block[WIDTH][WIDTH];
enum { BELOW, PIVOT, ABOVE };

static void factor_line(long length, Block blocks[][3]) {
    for (long n = 0; n < length; n++) {
        double (*pivot)[WIDTH] = blocks[n][PIVOT];
        Block lu;
        for (long f = 0; f < WIDTH; f++)
            if (pivot[f][f] == 0) pivot[f][f] = 1; /* an unknown that this level lacks */
        for (long f = 0; f < WIDTH; f++)
            for (long g = 0; g < WIDTH; g++) {
                lu[f][g] = pivot[f][g];
                for (long h = 0; n && h < WIDTH; h++) lu[f][g] -= blocks[n][BELOW][f][h] * blocks[n - 1][ABOVE][h][g];
                pivot[f][g] = f == g;
            }
        factor(WIDTH, (double *)lu);
        substitute(WIDTH, (double *)lu, WIDTH, (double *)pivot);
        substitute(WIDTH, (double *)lu, WIDTH, (double *)blocks[n][ABOVE]);
    }
}

/* Sorts this rank's rows of a CSR matrix, whose own unknowns begin at `first`, and factors the columns. Couplings to
 * other ranks stay in the CSR arrays, which are overwritten. Returns the number of couplings that the matrix has,
 * and with no `weights` only counts them. */
double split(long nodes, long length, long first, long entries, long couplings, int indptr[nodes * WIDTH + 1],
             int indices[entries], double values[entries], int slot[nodes], double factors[nodes][3][WIDTH][WIDTH],
             int starts[2 * nodes + 1], OPTIONAL int neighbours[couplings],
             OPTIONAL double weights[couplings][WIDTH][WIDTH]) {
    long count = 0, remote = 0, begin = 0;
    for (long n = 0; n < nodes; n++) slot[n] = -1;
    for (long n = 0; n < nodes; n++) {
        const long bottom = n - n % length, own = count;
        memset(factors[n], 0, sizeof factors[n]);
        for (int later = 0; later < 2; later++) {
            starts[2 * n + later] = count;
            for (long f = 0, e = begin; f < WIDTH; f++) {
                for (const long end = indptr[n * WIDTH + f + 1]; e < end; e++) {
                    const int j = indices[e] - first, m = j / WIDTH, g = j % WIDTH;
                    if (j < 0 || m >= nodes) {
                        if (later && weights) indices[remote] = indices[e], values[remote++] = values[e];
                    } else if (m >= bottom && m < bottom + length) {
                        if (m >= n - 1 && m <= n + 1) factors[n][PIVOT + m - n][f][g] = values[e];
                    } else if ((m > n) == later) {
                        if (slot[m] < own) slot[m] = count++;
                        if (slot[m] < couplings) neighbours[slot[m]] = m, weights[slot[m]][g][f] = values[e];
                    }
                }
                if (later && weights) indptr[n * WIDTH + f + 1] = remote;
                if (later && f + 1 == WIDTH) begin = e;
            }
        }
        if (weights && n + 1 == bottom + length) factor_line(length, factors + bottom);
    }
    return starts[2 * nodes] = count;
}

/* target = source - (couplings from starts[from] to starts[to]) x, for each node of a line. */
INLINE void subtract(long length, const int *starts, int from, int to, const int *neighbours, const Block *weights,
                     const double *x, const double *source, double *target) {
    for (long n = 0; n < length; n++) {
        double sum[WIDTH] = {0};
        for (long e = starts[2 * n + from]; e < starts[2 * n + to]; e++) {
            const double *there = x + (long)neighbours[e] * WIDTH;
            for (long f = 0; f < WIDTH; f++) {
                double product = 0;
                for (long g = 0; g < WIDTH; g++) product += weights[e][g][f] * there[g];
                sum[f] += product;
            }
        }
        for (long f = 0; f < WIDTH; f++) target[n * WIDTH + f] = (source ? source[n * WIDTH + f] : 0) - sum[f];
    }
}

INLINE void solve_line(long length, const Block blocks[restrict][3], const double *restrict b, double *restrict x) {
    double last[WIDTH] = {0}, next[WIDTH];
    for (long n = 0; n < length; n++) {
        for (long f = 0; f < WIDTH; f++) {
            next[f] = b[n * WIDTH + f];
            for (long g = 0; g < WIDTH; g++) next[f] -= blocks[n][BELOW][f][g] * last[g];
        }
        for (long f = 0; f < WIDTH; f++) {
            last[f] = 0;
            for (long g = 0; g < WIDTH; g++) last[f] += blocks[n][PIVOT][f][g] * next[g];
            x[n * WIDTH + f] = last[f];
        }
    }
    for (long n = length - 2; n >= 0; n--) {
        for (long f = 0; f < WIDTH; f++) {
            next[f] = x[n * WIDTH + f];
            for (long g = 0; g < WIDTH; g++) next[f] -= blocks[n][ABOVE][f][g] * last[g];
        }
        for (long f = 0; f < WIDTH; f++) x[n * WIDTH + f] = last[f] = next[f];
    }
}

/* From x = 0, with b the right-hand side. r becomes the residual. */
double sweep_forwards(long nodes, long length, long couplings, const double factors[nodes][3][WIDTH][WIDTH],
                      const int starts[2 * nodes + 1], const int neighbours[couplings],
                      const double weights[couplings][WIDTH][WIDTH], const double b[nodes * WIDTH],
                      double x[nodes * WIDTH], double r[nodes * WIDTH]) {
    for (long n = 0; n < nodes; n += length) {
        subtract(length, starts + 2 * n, 0, 1, neighbours, weights, x, b + n * WIDTH, r + n * WIDTH);
        solve_line(length, factors + n, r + n * WIDTH, x + n * WIDTH);
    }
    subtract(nodes, starts, 1, 2, neighbours, weights, x, NULL, r);
    return 0;
}

/* From the x given, with r the right-hand side, which is overwritten. */
double sweep_backwards(long nodes, long length, long couplings, const double factors[nodes][3][WIDTH][WIDTH],
                       const int starts[2 * nodes + 1], const int neighbours[couplings],
                       const double weights[couplings][WIDTH][WIDTH], double x[nodes * WIDTH],
                       double r[nodes * WIDTH]) {
    for (long n = nodes - length; n >= 0; n -= length) {
        subtract(length, starts + 2 * n, 0, 2, neighbours, weights, x, r + n * WIDTH, r + n * WIDTH);
        solve_line(length, factors + n, r + n * WIDTH, x + n * WIDTH);
    }
    return 0;
}
