/* Gauss-Seidel by lines: each column of nodes is a block-tridiagonal system, and is solved exactly.
 *
 * `factors` has three width x width blocks for each node: the one below the diagonal, the inverse of the pivot, and
 * that inverse times the block above. A node's couplings to other columns are transposed blocks. Those to
 * earlier columns begin at starts[2 n], and to later ones at starts[2 n + 1]. */
#include <string.h>

#include "dense.h"

static void factor_line(long length, long width, double *blocks) {
    const long square = width * width;
    for (long node = 0; node < length; node++) {
        double *below = blocks + node * 3 * square, *pivot = below + square, *above = pivot + square, lu[25];
        for (long f = 0; f < width; f++)
            if (pivot[f * width + f] == 0) pivot[f * width + f] = 1; /* an unknown that this level lacks */
        for (long f = 0; f < width; f++)
            for (long g = 0; g < width; g++) {
                lu[f * width + g] = pivot[f * width + g];
                for (long h = 0; node && h < width; h++) lu[f * width + g] -= below[f * width + h] * (below - square)[h * width + g];
                pivot[f * width + g] = f == g;
            }
        factor(width, lu);
        substitute(width, lu, width, pivot);
        substitute(width, lu, width, above);
    }
}

/* Sorts this rank's rows of a CSR matrix, whose own unknowns begin at `first`, and factors the columns. Couplings to
 * other ranks stay in the CSR arrays, which are overwritten. With no `weights` it only counts the couplings. */
double split(long columns, long length, long width, long first, int *indptr, int *indices, double *values, int *slot,
             double *factors, int *starts, int *neighbours, double *weights) {
    const long nodes = columns * length, square = width * width;
    long count = 0, remote = 0, begin = 0;
    for (long n = 0; n < nodes; n++) slot[n] = -1;
    for (long n = 0; n < nodes; n++) {
        const long bottom = n - n % length, own = count;
        double *blocks = factors + n * 3 * square;
        memset(blocks, 0, 3 * square * sizeof(double));
        for (int later = 0; later < 2; later++) {
            starts[2 * n + later] = count;
            for (long f = 0, e = begin; f < width; f++) {
                for (const long end = indptr[n * width + f + 1]; e < end; e++) {
                    const int j = indices[e] - first, m = j / (int)width, g = j % (int)width;
                    if (j < 0 || m >= nodes) {
                        if (later && weights) indices[remote] = indices[e], values[remote++] = values[e];
                    } else if (m >= bottom && m < bottom + length) {
                        if (m >= n - 1 && m <= n + 1) blocks[(1 + m - n) * square + f * width + g] = values[e];
                    } else if ((m > n) == later) {
                        if (slot[m] < own) slot[m] = count++;
                        if (weights) neighbours[slot[m]] = m, weights[slot[m] * square + g * width + f] = values[e];
                    }
                }
                if (later && weights) indptr[n * width + f + 1] = remote;
                if (later && f + 1 == width) begin = e;
            }
        }
        if (weights && n + 1 == bottom + length) factor_line(length, width, factors + bottom * 3 * square);
    }
    return starts[2 * nodes] = count;
}

/* target = source - (couplings from starts[from] to starts[to]) x, for each node of a line. */
INLINE void subtract(long length, long width, const int *starts, int from, int to, const int *neighbours,
                     const double *weights, const double *x, const double *source, double *target) {
    for (long n = 0; n < length; n++) {
        double sum[5] = {0};
        for (long e = starts[2 * n + from]; e < starts[2 * n + to]; e++) {
            const double *there = x + neighbours[e] * width;
            for (long f = 0; f < width; f++) {
                double product = 0;
                for (long g = 0; g < width; g++) product += weights[(e * width + g) * width + f] * there[g];
                sum[f] += product;
            }
        }
        for (long f = 0; f < width; f++) target[n * width + f] = (source ? source[n * width + f] : 0) - sum[f];
    }
}

INLINE void solve_line(long length, long width, const double *restrict blocks, const double *restrict b, double *restrict x) {
    const long square = width * width;
    double last[5] = {0}, next[5];
    for (long node = 0; node < length; node++) {
        const double *below = blocks + node * 3 * square, *pivot = below + square;
        for (long f = 0; f < width; f++) {
            next[f] = b[node * width + f];
            for (long g = 0; g < width; g++) next[f] -= below[f * width + g] * last[g];
        }
        for (long f = 0; f < width; f++) {
            last[f] = 0;
            for (long g = 0; g < width; g++) last[f] += pivot[f * width + g] * next[g];
            x[node * width + f] = last[f];
        }
    }
    for (long node = length - 2; node >= 0; node--) {
        const double *above = blocks + (node * 3 + 2) * square;
        for (long f = 0; f < width; f++) {
            next[f] = x[node * width + f];
            for (long g = 0; g < width; g++) next[f] -= above[f * width + g] * last[g];
        }
        for (long f = 0; f < width; f++) x[node * width + f] = last[f] = next[f];
    }
}

INLINE void sweep_lines(long forwards, long columns, long length, long width, const double *factors, const int *starts,
                        const int *neighbours, const double *weights, const double *b, double *x, double *r) {
    for (long k = 0; k < columns; k++) {
        const long n = (forwards ? k : columns - 1 - k) * length, at = n * width;
        subtract(length, width, starts + 2 * n, 0, forwards ? 1 : 2, neighbours, weights, x, (forwards ? b : r) + at, r + at);
        solve_line(length, width, factors + 3 * at * width, r + at, x + at);
    }
    if (forwards) subtract(columns * length, width, starts, 1, 2, neighbours, weights, x, NULL, r);
}

/* Forwards: from x = 0, and r becomes the residual. Backwards: from the x given, with r the right-hand side. */
double sweep(long forwards, long columns, long length, long width, const double *factors, const int *starts,
             const int *neighbours, const double *weights, const double *b, double *x, double *r) {
#define SWEEP(fields) sweep_lines(forwards, columns, length, fields, factors, starts, neighbours, weights, b, x, r)
    width == 1 ? SWEEP(1) : width == 3 ? SWEEP(3) : width == 4 ? SWEEP(4) : SWEEP(5); /* the only widths */
    return 0;
}
