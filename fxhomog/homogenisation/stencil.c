/* Two-point finite volumes on voxels, with a table in the place of a matrix's values. stencil.py describes the arrays.
 *
 * A row's `pattern` is its line in a table. That has the weights of the low and the high neighbour along x, y and z,
 * then that of the neighbour around the periodic boundary in z, and last a number for the row itself. */

enum { LOW_Z = 4, HIGH_Z, AROUND, OWN };

/* Fills in the rows, for a slab that is sx by sy by sz with its border. A pattern is the kinds of the six neighbours,
 * which of them lies around the boundary, and the voxel's own kind. `slots` is a hash table of the patterns, with a
 * power of two as its size. Returns their number. */
double encode(long sx, long sy, long sz, const unsigned char kind[sx * sy * sz], const int number[sx * sy * sz],
              long rows, int pattern[rows], int beside[rows][4], short around[rows], long most,
              unsigned char patterns[most][8], long size, int slots[size]) {
    const long stride[] = {sy * sz, sz, 1};
    long count = 1; /* row 0 has pattern 0, which is empty */
    for (long x = 1; x < sx - 1; x++)
        for (long y = 1; y < sy - 1; y++)
            for (long v = (x * sy + y) * sz + 1, end = v + sz - 2; v < end; v++) {
                const long i = number[v];
                if (!i) continue;
                unsigned long key = (unsigned long)kind[v] << 8 * OWN, side = 0;
                EACH(s, 6) {
                    const long other = v + (s % 2 ? 1 : -1) * stride[s / 2];
                    key |= (unsigned long)kind[other] << 8 * s;
                    if (s < LOW_Z) beside[i][s] = number[other];
                    else if (number[other] && number[other] - i != other - v) around[i] = number[other] - i, side = s;
                }
                key |= side << 8 * AROUND;
                unsigned char bytes[8];
                EACH(b, 8) bytes[b] = key >> 8 * b;
                long slot = key * 0x9E3779B97F4A7C15 >> 32 & (size - 1);
                while (slots[slot] && memcmp(patterns[slots[slot]], bytes, 8)) slot = (slot + 1) & (size - 1);
                if (!slots[slot]) memcpy(patterns[slots[slot] = count++], bytes, 8);
                pattern[i] = slots[slot];
            }
    return count;
}

/* The weighted sum over row i's neighbours, but for the two next to it in the vector. */
INLINE double from_afar(long i, const double line[8], const int beside[4], short around, const double *u) {
    const double sum = line[0] * u[beside[0]] + line[1] * u[beside[1]] + line[2] * u[beside[2]] + line[3] * u[beside[3]];
    return __builtin_expect(around, 0) ? sum + line[AROUND] * u[i + around] : sum;
}

/* Row i of A u. The table has the conductances and the diagonal. */
INLINE double outflow(long i, const double line[8], const int beside[4], short around, const double *u) {
    return line[OWN] * u[i] - line[LOW_Z] * u[i - 1] - line[HIGH_Z] * u[i + 1] - from_afar(i, line, beside, around, u);
}

/* Fills in A u. With no array for it, returns this rank's share of u·A u. */
double multiply(long rows, long length, long lines, const int pattern[rows], const int beside[rows][4],
                const short around[rows], const double table[lines][8], const double u[length],
                OPTIONAL double image[restrict rows]) {
    double curvature = 0;
    if (image) image[0] = 0;
    for (long i = 1; i < rows; i++) {
        const double value = outflow(i, table[pattern[i]], beside[i], around[i], u);
        if (image) image[i] = value;
        else curvature += value * u[i];
    }
    return curvature;
}

/* Gauss-Seidel, forwards and then backwards. The table has the conductances over the diagonal, and its inverse. */
double smooth(long rows, long length, long lines, const int pattern[rows], const int beside[rows][4],
              const short around[rows], const double table[lines][8], const double load[rows],
              double u[restrict length]) {
    double last = 0; /* each row waits for it, so it is added last */
    for (long i = 1; i < rows; i++) {
        const double *line = table[pattern[i]];
        const double rest = from_afar(i, line, beside[i], around[i], u) + line[OWN] * load[i] + line[HIGH_Z] * u[i + 1];
        u[i] = last = rest + line[LOW_Z] * last;
    }
    for (long i = rows - 1; i > 0; i--) {
        const double *line = table[pattern[i]];
        const double rest = from_afar(i, line, beside[i], around[i], u) + line[OWN] * load[i] + line[LOW_Z] * u[i - 1];
        u[i] = last = rest + line[HIGH_Z] * last;
    }
    return 0;
}

/* Adds the residual up over each aggregate. */
double restrict_residual(long rows, long length, long lines, const int pattern[rows], const int beside[rows][4],
                         const short around[rows], const double table[lines][8], const double load[rows],
                         const double u[length], const int aggregate[rows], double *restrict coarse) {
    for (long i = 1; i < rows; i++) coarse[aggregate[i]] += load[i] - outflow(i, table[pattern[i]], beside[i], around[i], u);
    return 0;
}

/* Gives each row the entry of `values` that `index` names, or with `keep` adds it. */
double spread(long rows, const int index[rows], const double *restrict values, long keep, double u[restrict rows]) {
    for (long i = 1; i < rows; i++) u[i] = (keep ? u[i] : 0) + values[index[i]];
    return 0;
}
