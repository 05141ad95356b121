/* The nearest point of a triangulated surface, for each voxel's centre in a grid. */

typedef struct {
    double squared;  /* the distance's square */
    int triangle;    /* -1 while there is none */
    short period[3]; /* the triangle is nearest to the centre's image this many periods away */
} Nearest;

static inline double dot(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

/* Fills in the vector from a triangle's nearest point to x, and returns its square. */
static inline double from_triangle(const double corner[3][3], const double x[3], double away[3]) {
    double u[3], v[3], p[3];
    for (int d = 0; d < 3; d++) {
        u[d] = corner[1][d] - corner[0][d];
        v[d] = corner[2][d] - corner[0][d];
        p[d] = x[d] - corner[0][d];
    }
    const double uu = dot(u, u), uv = dot(u, v), vv = dot(v, v), determinant = uu * vv - uv * uv;
    const double s = vv * dot(p, u) - uv * dot(p, v), t = uu * dot(p, v) - uv * dot(p, u);
    const int is_beyond[] = {t <= 0, s + t >= determinant, s <= 0}; /* the edge that starts at each corner */
    if (!is_beyond[0] && !is_beyond[1] && !is_beyond[2]) {
        for (int d = 0; d < 3; d++) away[d] = p[d] - (s * u[d] + t * v[d]) / determinant;
        return dot(away, away);
    }
    double least = INFINITY;
    for (int e = 0; e < 3; e++) {
        if (!is_beyond[e]) continue;
        for (int d = 0; d < 3; d++) {
            u[d] = corner[(e + 1) % 3][d] - corner[e][d];
            p[d] = x[d] - corner[e][d];
        }
        const double projection = dot(p, u), length = dot(u, u);
        const double along = projection <= 0 ? 0 : projection >= length ? 1 : projection / length;
        for (int d = 0; d < 3; d++) p[d] -= along * u[d];
        if (dot(p, p) >= least) continue;
        least = dot(p, p);
        for (int d = 0; d < 3; d++) away[d] = p[d];
    }
    return least;
}

static inline double measure(const double corners[][3][3], const long shape[3], const double h[3], const long at[3],
                             const Nearest *candidate, double away[3]) {
    double x[3];
    for (int d = 0; d < 3; d++) x[d] = (at[d] + candidate->period[d] * shape[d] + 0.5) * h[d];
    return from_triangle(corners[candidate->triangle], x, away);
}

/* Offers one triangle to the voxels within `band` of its bounding box. */
static void seed(const double corners[][3][3], int triangle, const long shape[3], const double h[3], long periodic,
                 double band, Nearest *nearest) {
    const double (*corner)[3] = corners[triangle];
    double low[3], high[3], away[3];
    long first[3], last[3], to[3];
    for (int d = 0; d < 3; d++) {
        low[d] = fmin(corner[0][d], fmin(corner[1][d], corner[2][d]));
        high[d] = fmax(corner[0][d], fmax(corner[1][d], corner[2][d]));
        first[d] = ceil(low[d] / h[d] - 0.5 - band);
        last[d] = floor(high[d] / h[d] - 0.5 + band);
        if (periodic && shape[d] > 1) continue;
        if (first[d] < 0) first[d] = 0;
        if (last[d] >= shape[d]) last[d] = shape[d] - 1;
    }
    for (to[0] = first[0]; to[0] <= last[0]; to[0]++)
        for (to[1] = first[1]; to[1] <= last[1]; to[1]++)
            for (to[2] = first[2]; to[2] <= last[2]; to[2]++) {
                Nearest candidate = {.triangle = triangle};
                long at[3];
                double from_box = 0;
                for (int d = 0; d < 3; d++) {
                    for (at[d] = to[d]; at[d] < 0; at[d] += shape[d]) candidate.period[d]--;
                    for (; at[d] >= shape[d]; at[d] -= shape[d]) candidate.period[d]++;
                    const double x = (to[d] + 0.5) * h[d];
                    const double gap = x < low[d] ? low[d] - x : x > high[d] ? x - high[d] : 0;
                    from_box += gap * gap;
                }
                Nearest *own = nearest + (at[0] * shape[1] + at[1]) * shape[2] + at[2];
                if (from_box >= own->squared) continue;
                candidate.squared = measure(corners, shape, h, at, &candidate, away);
                if (candidate.squared < own->squared) *own = candidate;
            }
}

/* Offers each voxel the triangles of the three neighbours that came before it. The bits of `octant` say along which
 * axes the sweep runs backwards. Voxels whose squared distance is below `exact` are left as they are. */
static void sweep(const double corners[][3][3], int octant, const long shape[3], const double h[3], long periodic,
                  double exact, Nearest *nearest) {
    const long stride[] = {shape[1] * shape[2], shape[2], 1};
    long step[3], at[3];
    double away[3];
    for (step[0] = 0; step[0] < shape[0]; step[0]++)
        for (step[1] = 0; step[1] < shape[1]; step[1]++)
            for (step[2] = 0; step[2] < shape[2]; step[2]++) {
                for (int d = 0; d < 3; d++) at[d] = octant >> d & 1 ? shape[d] - 1 - step[d] : step[d];
                Nearest *own = nearest + at[0] * stride[0] + at[1] * stride[1] + at[2];
                if (own->squared < exact) continue;
                for (int d = 0; d < 3; d++) {
                    const long back = octant >> d & 1 ? 1 : -1, wraps = step[d] == 0;
                    if (wraps && !periodic) continue;
                    Nearest candidate = own[back * (1 - wraps * shape[d]) * stride[d]];
                    if (candidate.triangle < 0) continue;
                    candidate.period[d] -= back * wraps;
                    if (candidate.triangle == own->triangle && candidate.period[d] == own->period[d]) continue;
                    candidate.squared = measure(corners, shape, h, at, &candidate, away);
                    if (candidate.squared < own->squared) *own = candidate;
                }
            }
}

/* Fills in each voxel's nearest triangle, and the vector from it to the voxel's centre. These are exact within `band`
 * voxels of the surface; further off, a voxel has the best of its neighbours' triangles. `work` needs 24 bytes a voxel. */
double nearest_points(long count, const double corners[count][3][3], long nx, long ny, long nz, const double h[3],
                      long periodic, double band, long sweeps, double work[3 * nx * ny * nz],
                      int triangle[nx * ny * nz], float offset[3][nx * ny * nz]) {
    _Static_assert(sizeof(Nearest) <= 3 * sizeof(double), "the work array is too small");
    Nearest *nearest = (Nearest *)work;
    const long shape[] = {nx, ny, nz};
    const double exact = band * fmin(h[0], fmin(h[1], h[2]));
    for (long v = 0; v < nx * ny * nz; v++) nearest[v] = (Nearest){.squared = INFINITY, .triangle = -1};
    for (long t = 0; t < count; t++) seed(corners, t, shape, h, periodic, band, nearest);
    for (long s = 0; s < sweeps; s++) {
        const int octant = s / 2 % 4; /* each is followed by its opposite, which spreads the triangles soonest */
        sweep(corners, s % 2 ? 7 - octant : octant, shape, h, periodic, exact * exact, nearest);
    }
    for (long v = 0; v < nx * ny * nz; v++) {
        const long at[] = {v / (ny * nz), v / nz % ny, v % nz};
        double away[3];
        measure(corners, shape, h, at, nearest + v, away);
        triangle[v] = nearest[v].triangle;
        for (int d = 0; d < 3; d++) offset[d][v] = away[d];
    }
    return 0;
}
