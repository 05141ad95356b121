/* Distances from a surface that go round obstacles, on a grid of voxels. */

static inline long inside(long i, long n, long periodic) {
    if (periodic) return (i % n + n) % n;
    return i < 0 ? 0 : i >= n ? n - 1 : i;
}

/* Marks the open voxels whose straight way to the surface crosses an obstacle. `offset` is the vector from the surface,
 * in voxels. The last `margin` voxels of the way are not looked at, since a staircase may overhang the surface there. */
double mark_hidden(long nx, long ny, long nz, long periodic, double margin, const float offset[3][nx][ny][nz],
                   const char is_open[nx][ny][nz], const char is_obstacle[nx][ny][nz], char is_hidden[nx][ny][nz]) {
    const long shape[] = {nx, ny, nz};
    for (long v = 0; v < nx * ny * nz; v++) {
        const long x = v / (ny * nz), y = v / nz % ny, z = v % nz, start[] = {x, y, z};
        if (!is_open[x][y][z]) continue;
        const double way[] = {offset[0][x][y][z], offset[1][x][y][z], offset[2][x][y][z]};
        const double length = sqrt(way[0] * way[0] + way[1] * way[1] + way[2] * way[2]);
        for (long step = 1; step < length - margin && !is_hidden[x][y][z]; step++) {
            long at[3];
            for (int d = 0; d < 3; d++) at[d] = inside(lrint(start[d] - way[d] * step / length), shape[d], periodic);
            is_hidden[x][y][z] = is_obstacle[at[0]][at[1]][at[2]];
        }
    }
    return 0;
}

/* The distance at which a plane front arrives, given the nearer neighbour's along each axis. */
static inline double arrival(const double nearer[3], const double h[3]) {
    double found = INFINITY, a = 0, b = 0, c = -1;
    for (int used = 0, count = 0; count < 3; count++) {
        int next = -1;
        for (int d = 0; d < 3; d++)
            if (!(used >> d & 1) && (next < 0 || nearer[d] < nearer[next])) next = d;
        if (nearer[next] >= found) break;
        used |= 1 << next;
        const double weight = 1 / (h[next] * h[next]);
        a += weight;
        b += weight * nearer[next];
        c += weight * nearer[next] * nearer[next];
        found = (b + sqrt(fmax(b * b - a * c, 0))) / a;
    }
    return found;
}

/* One sweep of |∇ distance| = 1 over the hidden voxels, backwards along the axes in the bits of `octant`. Distances
 * start infinite there, stay so in solids, and never fall below `straight`. Returns the largest change. */
double sweep_hidden(long nx, long ny, long nz, long periodic, long octant, const double h[3],
                    const char is_hidden[nx * ny * nz], const float straight[nx * ny * nz],
                    double distance[nx * ny * nz]) {
    const long shape[] = {nx, ny, nz}, stride[] = {ny * nz, nz, 1};
    double change = 0, nearer[3];
    long step[3], at[3];
    for (step[0] = 0; step[0] < nx; step[0]++)
        for (step[1] = 0; step[1] < ny; step[1]++)
            for (step[2] = 0; step[2] < nz; step[2]++) {
                for (int d = 0; d < 3; d++) at[d] = octant >> d & 1 ? shape[d] - 1 - step[d] : step[d];
                const long v = at[0] * stride[0] + at[1] * stride[1] + at[2];
                if (!is_hidden[v]) continue;
                for (int d = 0; d < 3; d++) {
                    const long across = periodic * (shape[d] - 1);
                    const double before = distance[v + (at[d] > 0 ? -1 : across) * stride[d]];
                    const double after = distance[v + (at[d] + 1 < shape[d] ? 1 : -across) * stride[d]];
                    nearer[d] = before < after ? before : after;
                }
                const double found = fmax(arrival(nearer, h), straight[v]);
                if (found >= distance[v]) continue;
                change = fmax(change, distance[v] - found);
                distance[v] = found;
            }
    return change;
}
