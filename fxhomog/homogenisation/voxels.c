/* Loops over the voxels of an image: trilinear elements, aggregation, and surface area. */

static inline long wrap(long i, long n) { return i < 0 ? i + n : i >= n ? i - n : i; }

/* Adds an entry to a row that is kept sorted, since an image one or two voxels thick meets a neighbour twice. */
static inline long insert(int *columns, double *values, long length, int column, double value) {
    long at = length;
    while (at > 0 && columns[at - 1] > column) at--;
    if (at > 0 && columns[at - 1] == column) return values[at - 1] += value, length;
    for (long k = length; k > at; k--) columns[k] = columns[k - 1], values[k] = values[k - 1];
    columns[at] = column, values[at] = value;
    return length + 1;
}

/* Trilinear elements, with an unknown at the low corner of each voxel. Fills the rows of a slab of planes, each of
 * ny by nz unknowns, and returns the number of entries. `numbers` gives each one's row, or -1, and has one more
 * plane on each side. `k` has a value for each byte that a phase can be, and is 0 for a voxel that does not exist or
 * lies on no path. `mean` receives each direction's sum of k. */
double trilinear(long planes, long first, long ny, long nz, const double h[3],
                 const double k[256], const unsigned char phases[planes + 2][ny][nz],
                 const int numbers[planes + 2][ny][nz], long rows, int indptr[rows + 1],
                 int columns[27 * rows], double values[27 * rows], double load[3][rows], double mean[3],
                 short place[rows][3]) {
    const unsigned char *phase = (const unsigned char *)phases;
    const int *number = (const int *)numbers;
    double element[8] = {0}; /* by which coordinates two corners differ in */
    for (int bits = 0; bits < 8; bits++)
        for (int d = 0; d < 3; d++) {
            double product = (bits >> d & 1 ? -1 : 1) / (h[d] * h[d]);
            for (int e = 0; e < 3; e++) product *= e == d ? 1 : bits >> e & 1 ? 1.0 / 6 : 1.0 / 3;
            element[bits] += product;
        }
#define AT(dx, dy, dz) (((x + 1 + (dx)) * ny + wrap(y + (dy), ny)) * nz + wrap(z + (dz), nz))
    long row = 0, count = 0;
    for (long x = 0; x < planes; x++)
        for (long y = 0; y < ny; y++)
            for (long z = 0; z < nz; z++) {
                for (int d = 0; d < 3; d++) mean[d] += k[phase[AT(0, 0, 0)]];
                if (number[AT(0, 0, 0)] < 0) continue;
                double stencil[27] = {0};
                for (int a = 0; a < 8; a++) { /* this node is corner a of the voxel */
                    const int ax = a & 1, ay = a >> 1 & 1, az = a >> 2;
                    const double own = k[phase[AT(-ax, -ay, -az)]];
                    for (int b = 0; b < 8; b++)
                        stencil[(1 + (b & 1) - ax) * 9 + (1 + (b >> 1 & 1) - ay) * 3 + 1 + (b >> 2) - az] += own * element[a ^ b];
                    for (int d = 0; d < 3; d++) load[d][row] += (a >> d & 1 ? -0.25 : 0.25) * own / h[d];
                }
                long length = 0;
                for (int s = 0; s < 27; s++) {
                    const int column = number[AT(s / 9 - 1, s / 3 % 3 - 1, s % 3 - 1)];
                    if (column >= 0 && stencil[s] != 0) length = insert(columns + count, values + count, length, column, stencil[s]);
                }
                place[row][0] = first + x, place[row][1] = y, place[row][2] = z;
                indptr[++row] = count += length;
            }
    return count;
}

/* Moves the entries outside columns [first, first + width) to a second CSR matrix, and renumbers the others in place.
 * With no arrays for them, it only counts them. */
double separate(long rows, long first, long width, long entries, long far_entries, int indptr[rows + 1],
                int columns[entries], double values[entries], int far_indptr[rows + 1],
                OPTIONAL int far_columns[far_entries], OPTIONAL double far_values[far_entries]) {
    long near = 0, far = 0;
    for (long i = 0, e = 0; i < rows; i++) {
        for (; e < indptr[i + 1]; e++) {
            const int inside = columns[e] >= first && columns[e] < first + width;
            if (far_values && inside) columns[near] = columns[e] - first, values[near++] = values[e];
            else if (far_values) far_columns[far] = columns[e], far_values[far] = values[e];
            far += !inside;
        }
        if (far_values) indptr[i + 1] = near, far_indptr[i + 1] = far;
    }
    return far;
}

static inline int root(int *parent, int i) {
    while (parent[i] != i) i = parent[i] = parent[parent[i]];
    return i;
}

/* Aggregates are the strongly connected pieces of each block of places, so that they follow the pores and never
 * bridge a contrast. `shift` is 1 along the axes that are coarsened. Fills in each row's aggregate and each
 * aggregate's place, and returns their number. */
double aggregate(long rows, long first, long entries, const int indptr[rows + 1], const int columns[entries],
                 const double values[entries], const short place[rows][3], const long shift[3], double threshold,
                 float strongest[rows], int parent[rows], int number[rows], short coarse[rows][3]) {
    int *size = number; /* of each aggregate, until they are numbered */
    for (long i = 0; i < rows; i++) {
        parent[i] = i;
        for (long e = indptr[i]; e < indptr[i + 1]; e++) strongest[i] = fmaxf(strongest[i], -values[e]);
    }
    for (long i = 0; i < rows; i++)
        for (long e = indptr[i]; e < indptr[i + 1]; e++) {
            const long j = columns[e] - first;
            if (j < 0 || j >= i || -values[e] < threshold * fmaxf(strongest[i], strongest[j])) continue;
            int near = 1;
            for (int d = 0; d < 3; d++) near &= place[i][d] >> shift[d] == place[j][d] >> shift[d];
            if (!near) continue;
            const int a = root(parent, i), b = root(parent, j);
            parent[a > b ? a : b] = a > b ? b : a;
        }
    for (long i = 0; i < rows; i++) size[root(parent, i)]++;
    /* A row that is left alone goes with its strongest neighbour, or the levels would stop shrinking. */
    for (long i = 0; i < rows; i++) {
        if (size[i] != 1) continue;
        long best = -1;
        double most = 0.5 * strongest[i];
        for (long e = indptr[i]; e < indptr[i + 1]; e++) {
            const long j = columns[e] - first;
            if (j >= 0 && j < rows && j != i && -values[e] > most) most = -values[e], best = j;
        }
        if (best >= 0) size[parent[i] = root(parent, best)]++, size[i] = 0;
    }
    long count = 0;
    for (long i = 0; i < rows; i++) {
        if (root(parent, i) != i) continue;
        for (int d = 0; d < 3; d++) coarse[count][d] = place[i][d] >> shift[d];
        number[i] = count++;
    }
    for (long i = 0; i < rows; i++) number[i] = number[root(parent, i)];
    return count;
}

/* The same aggregates for the finite volumes, in blocks of `block` voxels. `kind`, `number` and `face` are those of a
 * Numbering in stencil.py, whose slab starts at the plane `first`. Also fills in each row's voxel. */
double aggregate_voxels(long sx, long sy, long sz, long kinds, const double face[kinds][3][kinds],
                        const unsigned char kind[sx * sy * sz], const int number[sx * sy * sz], long rows, long first,
                        const long block[3], double threshold, long voxel[rows], float strongest[rows],
                        int parent[rows], int aggregate[rows], short coarse[rows][3]) {
    const long stride[] = {sy * sz, sz, 1};
    int *size = aggregate; /* of each aggregate, until they are numbered */
    for (long x = 1; x < sx - 1; x++)
        for (long y = 1; y < sy - 1; y++) {
            int depth[] = {x > 1 ? (first + x - 1) % block[0] : 0, (y - 1) % block[1], 0}; /* into the block */
            for (long z = 1; z < sz - 1; z++, depth[2] = depth[2] + 1 < block[2] ? depth[2] + 1 : 0) {
                const long v = (x * sy + y) * sz + z, i = number[v];
                if (!i) continue;
                double most = 0;
                EACH(s, 6) {
                    const double value = face[kind[v]][s / 2][kind[v + (s % 2 ? 1 : -1) * stride[s / 2]]];
                    most = value > most ? value : most;
                }
                voxel[i] = v, strongest[i] = most;
                int own = parent[i] = i;
                EACH(d, 3) {
                    const int j = number[v - stride[d]];
                    if (!depth[d] || !j) continue;
                    const double larger = strongest[j] > most ? strongest[j] : most;
                    if (face[kind[v]][d][kind[v - stride[d]]] < threshold * larger) continue;
                    const int other = root(parent, j);
                    if (other < own) own = parent[own] = other;
                    else parent[other] = own;
                }
            }
        }
    for (long i = 1; i < rows; i++) size[parent[i] = parent[parent[i]]]++; /* parents come before their children */
    for (long i = 1; i < rows; i++) {
        if (size[i] != 1) continue;
        long best = 0;
        double most = 0.5 * strongest[i];
        EACH(s, 6) {
            const long v = voxel[i] + (s % 2 ? 1 : -1) * stride[s / 2];
            const double value = face[kind[voxel[i]]][s / 2][kind[v]];
            if (number[v] < rows && value > most) most = value, best = number[v];
        }
        if (best) size[parent[i] = root(parent, best)]++, size[i] = 0;
    }
    long count = 0;
    for (long i = 1; i < rows; i++) {
        if (parent[i] != i) continue;
        const long at[] = {first + voxel[i] / stride[0], voxel[i] / sz % sy, voxel[i] % sz};
        EACH(d, 3) coarse[count][d] = (at[d] - 1) / block[d];
        aggregate[i] = count++;
    }
    for (long i = 1; i < rows; i++) aggregate[i] = aggregate[root(parent, i)];
    return count;
}

/* The matrix of the finite volumes on `count` aggregates, the first of which has the number `first`. `column` has the
 * aggregate of each row and of each ghost, in the numbering over all ranks. The diagonal gets `shift` times that of the
 * aggregate's voxels, or 1 if they have none. Returns the number of entries. */
double coarsen_voxels(long sx, long sy, long sz, long kinds, const double face[kinds][3][kinds],
                      const unsigned char kind[sx * sy * sz], const int number[sx * sy * sz], long rows, long first,
                      long count, long entries, double shift, const long voxel[rows], const int *restrict column,
                      int head[count], int next[rows], int indptr[count + 1], int columns[entries],
                      double values[entries]) {
    const long stride[] = {sy * sz, sz, 1};
    for (long i = rows - 1; i > 0; i--) next[i] = head[column[i] - first], head[column[i] - first] = i;
    long at = 0;
    for (long a = 0; a < count; a++) {
        double inner = 0, outer = 0;
        long length = 0;
        for (long i = head[a]; i; i = next[i])
            EACH(s, 6) {
                const long v = voxel[i] + (s % 2 ? 1 : -1) * stride[s / 2];
                const double value = face[kind[voxel[i]]][s / 2][kind[v]];
                if (value == 0 || column[number[v]] == first + a) {
                    inner += value;
                } else {
                    outer += value;
                    length = insert(columns + at, values + at, length, column[number[v]], -value);
                }
            }
        const double diagonal = inner + outer > 0 ? outer + shift * (inner + outer) : 1;
        indptr[a + 1] = at += insert(columns + at, values + at, length, first + a, diagonal);
    }
    return at;
}

/* The area between two phases in planes [first, last), in units of the voxels' sides `h`. A staircase's faces add up
 * to |n_x| + |n_y| + |n_z| times the true area, so each is divided by that, with the normal n of the blurred solid. */
double surface_area(long first, long last, long nx, long ny, long nz, const double h[3], long periodic,
                    const unsigned char phases[nx][ny][nz], long solid, long liquid) {
    const unsigned char *phase = (const unsigned char *)phases;
    const long shape[] = {nx, ny, nz}, stride[] = {ny * nz, nz, 1};
    /* Binomial weights and their differences, on six voxels across the face and five along it. */
    static const double blur[2][6] = {{1, 4, 6, 4, 1, 0}, {0.5, 2.5, 5, 5, 2.5, 0.5}};
    static const double slope[2][6] = {{-2, -4, 0, 4, 2, 0}, {-1, -3, -2, 2, 3, 1}};
    double area = 0;
    for (long x = first; x < last; x++)
        for (long y = 0; y < shape[1]; y++)
            for (long z = 0; z < shape[2]; z++)
                for (int d = 0; d < 3; d++) {
                    const long at[] = {x, y, z}, v = x * stride[0] + y * stride[1] + z;
                    if (at[d] + 1 == shape[d] && !periodic) continue;
                    const long a = phase[v], b = phase[v + (wrap(at[d] + 1, shape[d]) - at[d]) * stride[d]];
                    if (!((a == solid && b == liquid) || (a == liquid && b == solid))) continue;
                    long offset[3][6];
                    for (int e = 0; e < 3; e++)
                        for (int s = 0; s < 6; s++) {
                            const long period = shape[e] * (periodic ? 1 : 2), i = (at[e] + s - 2 + 2 * period) % period;
                            offset[e][s] = (i < shape[e] ? i : period - 1 - i) * stride[e];
                        }
                    double n[3] = {0};
                    for (int i = 0; i < 5 + (d == 0); i++)
                        for (int j = 0; j < 5 + (d == 1); j++) {
                            double flat = 0, sloped = 0;
                            for (int l = 0; l < 5 + (d == 2); l++) {
                                const double inside = phase[offset[0][i] + offset[1][j] + offset[2][l]] == solid;
                                flat += inside * blur[d == 2][l], sloped += inside * slope[d == 2][l];
                            }
                            n[0] += slope[d == 0][i] * blur[d == 1][j] * flat / h[0];
                            n[1] += blur[d == 0][i] * slope[d == 1][j] * flat / h[1];
                            n[2] += blur[d == 0][i] * blur[d == 1][j] * sloped / h[2];
                        }
                    const double taxicab = fabs(n[0]) + fabs(n[1]) + fabs(n[2]);
                    area += h[0] * h[1] * h[2] / h[d] * (taxicab > 0 ? sqrt(n[0] * n[0] + n[1] * n[1] + n[2] * n[2]) / taxicab : 1);
                }
    return area;
}
