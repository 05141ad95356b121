/* Spheroids into the voxels of a periodic image. */

#ifdef __clang__
#pragma STDC FP_CONTRACT OFF
#else
#pragma GCC optimize("fp-contract=off")
#endif

static inline long wrapped(long index, long count) { return (index % count + count) % count; }

/* Labels the voxels with the particles' numbers from 1, and counts those that each covers and those that it keeps.
   Where particles overlap, a voxel goes to that with the least power, which parts two spheres by the plane of their
   neck. `labels` and `powers` must be zero at first. */
double paint(long count, const double places[count][3], const double halves[count][2], const double axes[count][3],
             const double h[3], long nx, long ny, long nz, int labels[nx][ny][nz], float powers[nx][ny][nz],
             long covered[count], long kept[count]) {
    for (long i = 0; i < count; i++) {
        const double *u = axes[i], along = halves[i][0] * halves[i][0], across = halves[i][1] * halves[i][1];
        const long planes[3] = {nx, ny, nz};
        double centre[3], reach[3], Q[3][3]; /* in voxels; the surface is x' Q x = 1 */
        double weight = fmin(along, across) / (h[0] * h[0]);
        EACH(r, 3) {
            centre[r] = places[i][r] * planes[r] - 0.5;
            reach[r] = sqrt(across + (along - across) * u[r] * u[r]) / h[r];
            EACH(c, 3) Q[r][c] = ((r == c) / across + (1 / along - 1 / across) * u[r] * u[c]) * h[r] * h[c];
        }
        covered[i] = kept[i] = 0;
        for (long a = (long)ceil(centre[0] - reach[0]); a <= centre[0] + reach[0]; a++)
            for (long b = (long)ceil(centre[1] - reach[1]); b <= centre[1] + reach[1]; b++) {
                double x = a - centre[0], y = b - centre[1], slope = Q[0][2] * x + Q[1][2] * y;
                double level = Q[0][0] * x * x + 2 * Q[0][1] * x * y + Q[1][1] * y * y - 1;
                double discriminant = slope * slope - Q[2][2] * level;
                if (discriminant <= 0) continue;
                double middle = centre[2] - slope / Q[2][2], half = sqrt(discriminant) / Q[2][2];
                int *label = labels[wrapped(a, nx)][wrapped(b, ny)];
                float *least = powers[wrapped(a, nx)][wrapped(b, ny)];
                long c = (long)ceil(middle - half);
                for (long k = wrapped(c, nz); c <= middle + half; c++, k = k + 1 < nz ? k + 1 : 0) {
                    float power = weight * Q[2][2] * ((c - middle) * (c - middle) - half * half);
                    covered[i]++;
                    if (power >= least[k]) continue;
                    if (label[k]) kept[label[k] - 1]--;
                    kept[i]++;
                    label[k] = i + 1;
                    least[k] = power;
                }
            }
    }
    return 0;
}
