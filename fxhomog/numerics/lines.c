/* Gauss-Seidel by lines: each line of `length` nodes is a block-tridiagonal system, and is solved exactly.
 * WIDTH, the number of fields at a node, comes from the header that this file is compiled with.
 *
 * A sweep waits for memory, so blocks are stored in single precision, column by column. They are factored in double
 * precision, and so are all vectors and sums, which keeps a cycle linear.
 *
 * Lines that follow each other may form a chain, which is solved as one. Chain k has the lines from chains[k] up to
 * chains[k + 1]. So a mesh with no equal columns has lines of one node, in chains of any length.
 *
 * A line is coupled to others by bands. A band joins each node n of the line to the node n + offset, with a zero block
 * where the matrix has none. starts[EARLIER] and starts[LATER] give each line's bands. Other ranks' lines, the ghosts,
 * follow this rank's own, and x has a margin of one line at each end for the bands to overshoot into. */
#include "dense.h"

enum { EARLIER, LATER, FACTORED };
enum { BELOW, PIVOT, ABOVE }; /* the inverse of the pivot, and that times the blocks beside it */
enum { FURTHER_AHEAD = 2048 }; /* bytes beyond the next line, from which weights are fetched in advance */
enum { PADDED = WIDTH <= 2 ? 2 : WIDTH <= 4 ? 4 : WIDTH <= 8 ? 8 : 16 };

typedef float Block[WIDTH][WIDTH];
/* The lanes past WIDTH hold whatever follows in memory, and are never used. Arrays of blocks have one to spare. */
typedef float Column __attribute__((vector_size(PADDED * sizeof(float)), aligned(sizeof(float)), may_alias));
typedef double Node __attribute__((vector_size(PADDED * sizeof(double))));

INLINE Node column(const Block block, int g) {
    const Column stored = *(const Column *)block[g];
    Node found;
    EACH(f, PADDED) found[f] = stored[f];
    return found;
}

INLINE Node times(const Block block, Node x) {
    Node even = column(block, 0) * x[0], odd = {0};
    EACH(g, WIDTH) if (g > 0) *(g % 2 ? &odd : &even) += column(block, g) * x[g];
    return even + odd;
}

INLINE Node loaded(const double *values) {
    Node found = {0};
    EACH(f, WIDTH) found[f] = values[f];
    return found;
}

INLINE void store(double *values, Node node) { EACH(f, WIDTH) values[f] = node[f]; }

/* Among a line's blocks. With one field the processor works along a band, and else across a node's fields. */
INLINE long place(long length, long bands, long band, long n) { return WIDTH == 1 ? band * length + n : n * bands + band; }

/* The local node of a global unknown. `ghosts` are the sorted numbers of other ranks' lines. */
static inline long local_node(long unknown, long first, long lines, long length, long others, const int *ghosts) {
    const long node = unknown / WIDTH;
    if (node >= first && node < first + lines * length) return node - first;
    long low = 0;
    for (long high = others - 1; low < high;) {
        const long middle = (low + high) / 2;
        if (ghosts[middle] < node / length) low = middle + 1;
        else high = middle;
    }
    return (lines + low) * length + node % length;
}

/* Which bands join the node n to m, in a chain from the node `bottom` up to `top`. Its factors may do so instead. */
static inline int side_of(long n, long m, long bottom, long top) {
    return m < bottom ? EARLIER : m < top && m >= n - 1 && m <= n + 1 ? FACTORED : LATER;
}

#define EACH_LINE for (long k = 0; k < count; k++) for (long line = chains[k]; line < chains[k + 1]; line++)

/* Finds the bands of this rank's rows of a CSR matrix, whose own nodes begin at `first`. Returns how many there are. */
double find_bands(long lines, long length, long count, const int chains[count + 1], long first, long others, long reach,
                  const int ghosts[others], const int indptr[lines * length * WIDTH + 1], const int *indices,
                  int slots[4 * reach], int starts[2][lines + 1], int *offsets) {
    long bands = 0;
    for (long k = 0; k < 2 * reach; k++) slots[k] = -1;
    for (int side = EARLIER; side <= LATER; side++) {
        EACH_LINE {
            starts[side][line] = bands;
            for (long n = line * length; n < (line + 1) * length; n++)
                for (long e = indptr[n * WIDTH]; e < indptr[(n + 1) * WIDTH]; e++) {
                    const long m = local_node(indices[e], first, lines, length, others, ghosts);
                    if (side_of(n, m, chains[k] * length, chains[k + 1] * length) != side) continue;
                    if (slots[reach + m - n] >= starts[side][line]) continue;
                    slots[reach + m - n] = bands;
                    offsets[bands++] = m - n;
                }
        }
        starts[side][lines] = bands;
    }
    return bands;
}

/* One step of the block LU along a chain. `above` is the last node's factor, and becomes this one's. */
static void factor_node(double blocks[3][WIDTH][WIDTH], double above[WIDTH][WIDTH], Block factors[3]) {
    double lu[WIDTH][WIDTH], (*pivot)[WIDTH] = blocks[PIVOT];
    EACH(f, WIDTH) if (pivot[f][f] == 0) pivot[f][f] = 1; /* an unknown that this level lacks */
    for (long f = 0; f < WIDTH; f++)
        for (long g = 0; g < WIDTH; g++) {
            lu[f][g] = pivot[f][g];
            for (long h = 0; h < WIDTH; h++) lu[f][g] -= blocks[BELOW][f][h] * above[h][g];
            pivot[f][g] = f == g;
        }
    factor(WIDTH, (double *)lu);
    for (int k = 0; k < 3; k++) {
        substitute(WIDTH, (double *)lu, WIDTH, (double *)blocks[k]);
        for (long f = 0; f < WIDTH; f++)
            for (long g = 0; g < WIDTH; g++) factors[k][g][f] = blocks[k][f][g];
    }
    memcpy(above, blocks[ABOVE], sizeof lu);
}

/* Takes up the matrix's values, and factors the chains. Returns how many entries lie outside the bands. */
double split(long lines, long length, long count, const int chains[count + 1], long first, long others, long reach,
             long bands, const int ghosts[others], const int indptr[lines * length * WIDTH + 1], const int *indices,
             const double *values, int slots[4 * reach], const int starts[2][lines + 1], const int offsets[bands],
             float weights[bands * length + 1][WIDTH][WIDTH], float factors[lines * length + 1][3][WIDTH][WIDTH]) {
    long strays = 0;
    double above[WIDTH][WIDTH] = {0};
    int *const band_at[2] = {slots + reach, slots + 3 * reach}; /* for each side, by the offset */
    EACH_LINE {
        if (line == chains[k]) memset(above, 0, sizeof above);
        for (int side = EARLIER; side <= LATER; side++)
            for (long band = starts[side][line]; band < starts[side][line + 1]; band++) band_at[side][offsets[band]] = band;
        for (long n = line * length; n < (line + 1) * length; n++) {
            double blocks[3][WIDTH][WIDTH] = {0};
            for (long f = 0; f < WIDTH; f++)
                for (long e = indptr[n * WIDTH + f]; e < indptr[n * WIDTH + f + 1]; e++) {
                    const long m = local_node(indices[e], first, lines, length, others, ghosts), g = indices[e] % WIDTH;
                    const int side = side_of(n, m, chains[k] * length, chains[k + 1] * length);
                    if (side == FACTORED) {
                        blocks[PIVOT + m - n][f][g] = values[e];
                        continue;
                    }
                    const int *own = starts[side] + line;
                    const long many = own[1] - own[0], band = band_at[side][m - n] - own[0];
                    if (band < 0 || band >= many) strays++;
                    else weights[own[0] * length + place(length, many, band, n - line * length)][g][f] = values[e];
                }
            factor_node(blocks, above, factors[n]);
        }
    }
    return strays;
}

/* `subtract` for one field, on LANES nodes at once. The last of these runs overlaps the one before it. */
INLINE void subtract_scalars(long length, long bands, const int *offsets, const float *weights, long ahead,
                             const double *restrict x, double *restrict r) {
    for (long n = 0; length < LANES && n < length; n++)
        for (long band = 0; band < bands; band++) r[n] -= weights[band * length + n] * x[n + offsets[band]];
    for (long done = 0; length >= LANES && done < length; done += LANES) {
        const long n = done + LANES <= length ? done : length - LANES;
        Lanes sum = {0};
        for (long band = 0; band < bands; band++) {
            __builtin_prefetch((const char *)(weights + band * length + n) + ahead);
            Lanes weight;
            EACH(lane, LANES) weight[lane] = weights[band * length + n + lane];
            sum += weight * *(const Lanes *)(x + n + offsets[band]);
        }
        for (long k = done; k < n + LANES; k++) r[k] -= sum[k - n];
    }
}

/* r -= (the bands from starts[0] to starts[1]) x, where x and r begin at the line. The next line is `step` away. */
INLINE void subtract(long length, const int *starts, const int *offsets, const Block *weights, long step,
                     const double *restrict x, double *restrict r) {
    const long bands = starts[1] - starts[0];
    const long ahead = step * (bands * length * (long)sizeof(Block) + FURTHER_AHEAD);
    offsets += starts[0];
    weights += starts[0] * length;
    if (WIDTH == 1) {
        subtract_scalars(length, bands, offsets, (const float *)weights, ahead, x, r);
        return;
    }
    for (long n = 0; n < length; n++) {
        Node sums[WIDTH] = {loaded(r + n * WIDTH)};
        for (long band = 0; band < bands; band++, weights++) {
            __builtin_prefetch((const char *)weights + ahead);
            EACH(g, WIDTH) sums[g] -= column(*weights, g) * x[(n + offsets[band]) * WIDTH + g];
        }
        EACH(g, WIDTH) if (g > 0) sums[0] += sums[g];
        store(r + n * WIDTH, sums[0]);
    }
}

/* `next` are the factors of the chain that follows, which are fetched while this one waits for its own results. */
INLINE void solve_chain(long length, const Block factors[][3], const Block next[][3], const double *restrict r,
                        double *restrict x) {
    Node last = {0}, found[length];
    for (long n = 0; n < length; n++)
        found[n] = last = times(factors[n][PIVOT], loaded(r + n * WIDTH)) - times(factors[n][BELOW], last);
    store(x + (length - 1) * WIDTH, last);
    for (long n = length - 2; n >= 0; n--) {
        EACH(k, 3) __builtin_prefetch(next[length - 2 - n][k]);
        last = found[n] - times(factors[n][ABOVE], last);
        store(x + n * WIDTH, last);
    }
}

/* A sweep over the chains. Forwards it starts from x = 0, and backwards from the x given. */
double sweep(long lines, long length, long count, const int chains[count + 1], long others, long bands, long is_backwards,
             const int starts[2][lines + 1], const int offsets[bands], const float weights[bands * length + 1][WIDTH][WIDTH],
             const float factors[lines * length + 1][3][WIDTH][WIDTH], const double b[lines][length * WIDTH],
             double x[lines + others + 2][length * WIDTH]) {
    const long step = is_backwards ? -1 : 1;
    if (!is_backwards) memset(x, 0, (lines + others + 2) * sizeof *x);
    for (long k = is_backwards ? count - 1 : 0; k >= 0 && k < count; k += step) {
        const long first = chains[k], many = chains[k + 1] - first;
        double r[many][length * WIDTH];
        for (long line = first; line < first + many; line++) {
            for (long i = 0; i < length * WIDTH; i++) r[line - first][i] = b[line][i];
            for (int side = EARLIER; side <= is_backwards; side++)
                subtract(length, starts[side] + line, offsets, weights, step, x[line + 1], r[line - first]);
        }
        solve_chain(many * length, factors + first * length, factors + (first + step * many) * length, *r, x[first + 1]);
    }
    return 0;
}

/* The residual that a sweep forwards has left. */
double residual(long lines, long length, long others, long bands, const int starts[2][lines + 1],
                const int offsets[bands], const float weights[bands * length + 1][WIDTH][WIDTH],
                const double x[lines + others + 2][length * WIDTH], double r[lines][length * WIDTH]) {
    for (long line = 0; line < lines; line++) {
        for (long k = 0; k < length * WIDTH; k++) r[line][k] = 0;
        subtract(length, starts[LATER] + line, offsets, weights, 1, x[line + 1], r[line]);
    }
    return 0;
}

/* An interpolation gives each unknown of a line its shares of the same unknown in a few coarse lines, its parents. */
double restrict_to(long lines, long size, long coarse_lines, long count, const int starts[lines + 1],
                   const int parents[count], const float shares[count][size], const double fine[restrict lines][size],
                   double coarse[restrict coarse_lines][size]) {
    memset(coarse, 0, coarse_lines * sizeof *coarse);
    for (long line = 0; line < lines; line++)
        for (long e = starts[line]; e < starts[line + 1]; e++)
            for (long k = 0; k < size; k++) coarse[parents[e]][k] += shares[e][k] * fine[line][k];
    return 0;
}

double add_interpolated(long lines, long size, long coarse_lines, long count, const int starts[lines + 1],
                        const int parents[count], const float shares[count][size], double fine[restrict lines][size],
                        const double coarse[restrict coarse_lines][size]) {
    for (long line = 0; line < lines; line++)
        for (long e = starts[line]; e < starts[line + 1]; e++)
            for (long k = 0; k < size; k++) fine[line][k] += shares[e][k] * coarse[parents[e]][k];
    return 0;
}
