/* The direct solver of tridiagonal.py. A node has WIDTH unknowns, and meets only the nodes before and after it. */

typedef double Square[WIDTH][WIDTH];

/* A block without the rows and the columns of fixed unknowns. A negative place stands for no block. */
INLINE void take(const Square *blocks, long place, const double *rows, const double *columns, Square found) {
    EACH(f, WIDTH) EACH(h, WIDTH) found[f][h] = place >= 0 && rows[f] && columns[h] ? blocks[place][f][h] : 0;
}

/* Gauss-Jordan in place, without pivoting: each field's own equation leads. */
INLINE void invert(Square a) {
    EACH(k, WIDTH) {
        const double pivot = 1 / a[k][k];
        a[k][k] = 1;
        EACH(h, WIDTH) a[k][h] *= pivot;
        EACH(f, WIDTH) if (f != k) {
            const double multiple = a[f][k];
            a[f][k] = 0;
            EACH(h, WIDTH) a[f][h] -= multiple * a[k][h];
        }
    }
}

INLINE void product(const Square a, const Square b, Square found) {
    EACH(f, WIDTH) EACH(h, WIDTH) {
        double sum = 0;
        EACH(k, WIDTH) sum += a[f][k] * b[k][h];
        found[f][h] = sum;
    }
}

/* Each node's factors are the inverse of its pivot, and that times its blocks before and after. */
double factor_lines(long nodes, long count, const double blocks[count][WIDTH][WIDTH], const int places[nodes][3],
                    const double free[nodes][WIDTH], double factors[restrict nodes][3][WIDTH][WIDTH]) {
    Square after = {0};
    for (long n = 0; n < nodes; n++) {
        Square before, pivot, fill, next;
        take(blocks, places[n][BEFORE], free[n], free[n > 0 ? n - 1 : n], before);
        take(blocks, places[n][OWN], free[n], free[n], pivot);
        take(blocks, places[n][AFTER], free[n], free[n + 1 < nodes ? n + 1 : n], next);
        product(before, after, fill);
        EACH(f, WIDTH) EACH(h, WIDTH) pivot[f][h] += (f == h && !free[n][f]) - fill[f][h];
        invert(pivot);
        product(pivot, next, after);
        product(pivot, before, factors[n][BEFORE]);
        memcpy(factors[n][OWN], pivot, sizeof pivot);
        memcpy(factors[n][AFTER], after, sizeof after);
    }
    return 0;
}

/* Solves for x, and takes row * x from the measure of each node's group. */
double solve_lines(long nodes, long groups, const double factors[nodes][3][WIDTH][WIDTH], const double rhs[nodes][WIDTH],
                   const double row[nodes][WIDTH], const long group[nodes], OPTIONAL const double start[groups],
                   double x[restrict nodes][WIDTH], double measures[restrict groups]) {
    for (long g = 0; g < groups; g++) measures[g] = start ? start[g] : 0;
    double last[WIDTH] = {0};
    for (long n = 0; n < nodes; n++) {
        double found[WIDTH] = {0};
        EACH(f, WIDTH) EACH(h, WIDTH) found[f] += factors[n][OWN][f][h] * rhs[n][h];
        EACH(f, WIDTH) EACH(h, WIDTH) found[f] -= factors[n][BEFORE][f][h] * last[h];
        EACH(f, WIDTH) x[n][f] = last[f] = found[f];
    }
    for (long n = nodes - 1; n >= 0; n--) {
        double found[WIDTH], sum = 0;
        EACH(f, WIDTH) found[f] = x[n][f];
        EACH(f, WIDTH) EACH(h, WIDTH) found[f] -= factors[n][AFTER][f][h] * last[h];
        EACH(f, WIDTH) x[n][f] = last[f] = found[f], sum += row[n][f] * found[f];
        measures[group[n]] -= sum;
    }
    return 0;
}

/* Takes what the border does to the nodes from x. `answer` is their solution for the column. */
double take_border(long nodes, long groups, const long group[nodes], const double answer[nodes][WIDTH],
                   const double border[groups], double x[restrict nodes][WIDTH]) {
    for (long n = 0; n < nodes; n++) EACH(f, WIDTH) x[n][f] -= answer[n][f] * border[group[n]];
    return 0;
}
