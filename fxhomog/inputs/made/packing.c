/* Contacts between spheroids in a periodic box, and steps that push them apart.

   A pair is two particles' numbers, and the second one's shift in whole boxes. */

/* A packing amplifies the last bit, which must then not depend on whether the processor fuses its operations. */
#ifdef __clang__
#pragma STDC FP_CONTRACT OFF
#else
#pragma GCC optimize("fp-contract=off")
#endif

#define NECK 0.06     /* the overlap at rest, in reduced radii: a neck a sixth as wide as two equal spheres */
#define INERTIA 0.8   /* the share of its last step that a particle keeps */
#define DAMPING 0.4   /* of Jacobi's step; a contact couples two shifts and two turns */
#define STRIDE 0.1    /* the longest step, in radii or radians */
#define STRONGEST 0.5 /* a bond pulls no harder than at a gap of this many reduced radii */

typedef struct {
    double depth;     /* negative for a gap */
    double normal[3]; /* from the first to the second */
    double arm[2][3]; /* from each centre, along the normal, to the surface */
} Contact;

static inline double dot(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

static inline void cross(const double *a, const double *b, double *c) {
    EACH(d, 3) c[d] = a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3];
}

static inline void limit(double *v, double longest) {
    double square = dot(v, v);
    if (square > longest * longest) EACH(d, 3) v[d] *= longest / sqrt(square);
}

/* The matrix A of a spheroid x' A^-1 x = 1. */
static inline void form(const double *half, const double *axis, double A[3][3]) {
    double across = half[1] * half[1], more = half[0] * half[0] - across;
    EACH(r, 3) EACH(c, 3) A[r][c] = (r == c) * across + more * axis[r] * axis[c];
}

/* The normal is that at which the two would touch if both shrank or grew alike (Perram and Wertheim, 1985). */
static inline Contact contact(const double *apart, long i, long j, const double halves[][2], const double axes[][3]) {
    Contact found;
    double *n = found.normal, reach[2] = {halves[i][1], halves[j][1]};
    if (halves[i][0] == halves[i][1] && halves[j][0] == halves[j][1]) {
        double inverse = 1 / sqrt(dot(apart, apart));
        EACH(d, 3) n[d] = apart[d] * inverse;
        EACH(k, 2) EACH(d, 3) found.arm[k][d] = reach[k] * n[d];
    } else {
        double A[2][3][3], C[3][3], cofactors[3];
        form(halves[i], axes[i], A[0]);
        form(halves[j], axes[j], A[1]);
        for (int round = 0; round < 3; round++) {
            EACH(r, 3) EACH(c, 3) C[r][c] = reach[1] * A[0][r][c] + reach[0] * A[1][r][c];
            EACH(d, 3) {
                cross(C[(d + 1) % 3], C[(d + 2) % 3], cofactors);
                n[d] = dot(cofactors, apart);
            }
            double inverse = 1 / sqrt(dot(n, n));
            EACH(d, 3) n[d] *= inverse;
            EACH(k, 2) {
                EACH(d, 3) found.arm[k][d] = dot(A[k][d], n);
                reach[k] = sqrt(dot(found.arm[k], n));
            }
        }
        EACH(k, 2) EACH(d, 3) found.arm[k][d] /= reach[k];
    }
    found.depth = reach[0] + reach[1] - dot(apart, n);
    return found;
}

static inline void separation(const long *pair, const double *box, const double places[][3], double *apart) {
    EACH(d, 3) apart[d] = (places[pair[1]][d] + pair[2 + d] - places[pair[0]][d]) * box[d];
}

static inline long floor_divide(long a, long b) { return a / b - (a % b < 0); }

/* Lists the pairs with gaps below `skin` while there is room, and returns their number. The particles go from the
   longest to the shortest, so each need look only twice its own reach away, for those after it. */
double near_pairs(long count, const double box[3], const double places[count][3], const double halves[count][2],
                  const double axes[count][3], double skin, const long bins[3], long bin_count, long first[bin_count],
                  long next[count], long room, long pairs[room][5], double gaps[room]) {
    long found = 0;
    for (long bin = 0; bin < bin_count; bin++) first[bin] = -1;
    for (long i = count - 1; i >= 0; i--) {
        long bin = 0, low[3], high[3], at[3];
        double reach = fmax(halves[i][0], halves[i][1]);
        EACH(d, 3) {
            double within = places[i][d] - floor(places[i][d]), range = (2 * reach + skin) / box[d];
            bin = bin * bins[d] + (long)fmin(within * bins[d], bins[d] - 1);
            low[d] = (long)floor((places[i][d] - range) * bins[d]);
            high[d] = (long)floor((places[i][d] + range) * bins[d]);
        }
        next[i] = first[bin];
        first[bin] = i;
        for (at[0] = low[0]; at[0] <= high[0]; at[0]++)
            for (at[1] = low[1]; at[1] <= high[1]; at[1]++)
                for (at[2] = low[2]; at[2] <= high[2]; at[2]++) {
                    long boxes[3], other = 0;
                    EACH(d, 3) {
                        boxes[d] = floor_divide(at[d], bins[d]);
                        other = other * bins[d] + at[d] - boxes[d] * bins[d];
                    }
                    for (long j = first[other]; j >= 0; j = next[j]) {
                        if (j == i) continue;
                        long pair[5] = {i, j};
                        double apart[3], farthest = reach + fmax(halves[j][0], halves[j][1]) + skin;
                        EACH(d, 3) pair[2 + d] = boxes[d] - (long)floor(places[j][d]);
                        separation(pair, box, places, apart);
                        if (dot(apart, apart) > farthest * farthest) continue;
                        double gap = -contact(apart, i, j, halves, axes).depth;
                        if (gap < skin && found++ < room) {
                            memcpy(pairs[found - 1], pair, sizeof pair);
                            gaps[found - 1] = gap;
                        }
                    }
                }
    }
    return found;
}

enum { FORCE = 0, TORQUE = 3, STIFFNESS = 6, TURNING_STIFFNESS = 7 };

/* Steps down the springs' energy. The first `bonds` pairs only pull, and the others only push. A spring's stiffness
   is the pair's reduced radius, so that under one stress small particles overlap by as small a share as large ones. */
double relax(long count, const double box[3], double places[count][3], const double halves[count][2],
             double axes[count][3], const double radii[count], const double ease[count], long links, long bonds,
             const long pairs[links][5], long steps, double loads[count][8], double motions[count][6]) {
    for (long step = 0; step < steps; step++) {
        memset(loads, 0, count * sizeof *loads);
        for (long link = 0; link < links; link++) {
            const long *pair = pairs[link];
            double apart[3], lever[3];
            separation(pair, box, places, apart);
            Contact touch = contact(apart, pair[0], pair[1], halves, axes);
            double reduced = radii[pair[0]] * radii[pair[1]] / (radii[pair[0]] + radii[pair[1]]);
            double strain = touch.depth - NECK * reduced;
            if ((strain < 0) != (link < bonds)) continue;
            double push = reduced * fmax(strain, -STRONGEST * reduced);
            EACH(k, 2) {
                double *load = loads[pair[k]];
                cross(touch.arm[k], touch.normal, lever);
                EACH(d, 3) load[FORCE + d] += (k ? push : -push) * touch.normal[d];
                EACH(d, 3) load[TORQUE + d] -= push * lever[d];
                load[STIFFNESS] += reduced;
                load[TURNING_STIFFNESS] += reduced * dot(lever, lever);
            }
        }
        for (long i = 0; i < count; i++) {
            double *load = loads[i], *shift = motions[i], *turn = motions[i] + 3, change[3];
            double oval = halves[i][0] - halves[i][1], stiffness = load[STIFFNESS] + radii[i] / 2;
            EACH(d, 3) shift[d] = INERTIA * shift[d] + DAMPING * load[FORCE + d] / stiffness;
            limit(shift, STRIDE * radii[i]);
            EACH(d, 3) places[i][d] += shift[d] / box[d];
            if (oval == 0) continue;
            stiffness = load[TURNING_STIFFNESS] + radii[i] * oval * oval / 2;
            EACH(d, 3) turn[d] = INERTIA * turn[d] + DAMPING * (d ? ease[i] : 1) * load[TORQUE + d] / stiffness;
            limit(turn, STRIDE);
            cross(turn, axes[i], change);
            EACH(d, 3) axes[i][d] += change[d];
            limit(axes[i], 1);
        }
    }
    return 0;
}
