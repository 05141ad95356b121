/* Loops over the voxels of an image: two discretisations of the cell problem, aggregation, and surface area. */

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

/* Both functions fill the rows of a slab of planes, in a grid of nx by ny by nz unknowns. `numbers` gives each one's
 * row, or -1, and has one more plane on each side. `k` has a value for each byte that a phase can be. Both return the
 * number of entries written. */

/* Two-point finite volumes. `mean` receives each direction's sum of k. One matrix serves all three directions:
 * it leaves out the 2 k / h² that a held face adds to the diagonal. */
double finite_volumes(long planes, long first, long nx, long ny, long nz, const double h[3], long periodic,
                      const double k[256], const unsigned char phases[planes + 2][ny][nz],
                      const int numbers[planes + 2][ny][nz], long rows, int indptr[rows + 1],
                      int columns[7 * rows], double values[7 * rows], double load[3][rows], double mean[3],
                      short place[rows][3]) {
    const unsigned char *phase = (const unsigned char *)phases;
    const int *number = (const int *)numbers;
    const long shape[] = {nx, ny, nz}, stride[] = {ny * nz, nz, 1};
    long row = 0, count = 0;
    for (long x = 0; x < planes; x++)
        for (long y = 0; y < ny; y++)
            for (long z = 0; z < nz; z++) {
                const long v = ((x + 1) * ny + y) * nz + z, at[] = {first + x, y, z};
                if (number[v] < 0) continue;
                const double own = k[phase[v]];
                double diagonal = 0;
                long length = 0;
                for (int d = 0; d < 3; d++)
                    for (int side = -1; side < 2; side += 2) {
                        const long next = at[d] + side, other = v + (d ? wrap(next, shape[d]) - at[d] : side) * stride[d];
                        double face;
                        if (!periodic && next != wrap(next, shape[d])) {
                            face = own;
                        } else {
                            if (number[other] < 0) continue;
                            face = 2 * own * k[phase[other]] / (own + k[phase[other]]);
                            diagonal += face / (h[d] * h[d]);
                            length = insert(columns + count, values + count, length, number[other], -face / (h[d] * h[d]));
                        }
                        mean[d] += 0.5 * face;
                        load[d][row] += side * face / h[d];
                    }
                count += insert(columns + count, values + count, length, number[v], diagonal);
                for (int d = 0; d < 3; d++) place[row][d] = at[d];
                indptr[++row] = count;
            }
    return count;
}

/* Trilinear elements, with an unknown at the low corner of each voxel. A voxel that does not exist, or lies on no
 * path, has a phase with k = 0. */
double trilinear(long planes, long first, long nx, long ny, long nz, const double h[3], long periodic,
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
