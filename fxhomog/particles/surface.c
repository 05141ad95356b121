/* Newton's method for the generated equations of surface.py, on all the patches of each particle together.
 *
 * The patches meet only through the particle's response, stoichiometry = unloaded - response * flux. Each patch's own
 * states are eliminated first, so the matrix has one row for each patch. */
#include "dense.h"

enum { IMBALANCE, FIRST_RESULT, ROWS = FIRST_RESULT + RESULTS };

#define MOST_ITERATIONS 100
#define SETTLED 2e-7   /* V on each patch; the last update squares that */
#define INSIDE 1e-5    /* how far from 0 and 1 a first guess of the stoichiometry is put */

/* One patch at one iterate. With the states eliminated, `states` is how far each must fall, and its slopes. */
typedef struct {
    double rows[ROWS][COLUMNS], states[STATES][COLUMNS], intercalation, exchange;
} Patch;

INLINE void evaluate(const double *restrict data, const surface_in at, Patch *restrict patch) {
    surface_out found = surface(data, at);
    if (STATES) {
        factor(STATES, (double *)found.states_by_states);
        substitute(STATES, (double *)found.states_by_states, COLUMNS, (double *)found.states);
    }
    EACH(column, COLUMNS) {
        EACH(k, STATES) patch->states[k][column] = found.states[k][column];
        EACH(row, ROWS) {
            double sum = found.rows[row][column];
            EACH(k, STATES) sum -= found.rows_by_states[row][k] * found.states[k][column];
            patch->rows[row][column] = sum;
        }
    }
    patch->intercalation = found.intercalation;
    patch->exchange = found.exchange;
}

/* Whether an entry of `rows` can differ from zero. */
INLINE int is_used(int row, int column) { return STATES || surface_has_rows[row][column]; }

/* How much the stoichiometry of patch p falls for these fluxes, which stand `stride` apart. */
INLINE double fall(long m, const double *response, long p, const double *flux, long stride) {
    double sum = 0;
    for (long q = 0; q < m; q++) sum += response[p * m + q] * flux[q * stride];
    return sum;
}

/* Fills s. Returns whether all of it lies inside (0, 1). */
INLINE int load(long m, const double *unloaded, const double *response, const double *flux, double *s) {
    int inside = 1;
    for (long p = 0; p < m; p++) {
        s[p] = unloaded[p] - fall(m, response, p, flux, 1);
        inside &= s[p] > 0 && s[p] < 1;
    }
    return inside;
}

/* The share of a Newton step that is safe to take. */
INLINE double damping(long m, const Patch *patch, const double *response, const double *s, const double *step) {
    double share = 1;
    for (long p = 0; p < m; p++) {
        /* The imbalance is logarithmic in the current, so a long step towards zero is taken in the logarithm. */
        const double g = patch[p].intercalation, scale = 2 * patch[p].exchange;
        if (step[p] * g <= -0.25 * (g * g + scale * scale)) {
            const double target = fmax(asinh(fabs(g) / scale) - fabs(step[p]) / hypot(g, scale), -0.5);
            share = fmin(share, (fabs(g) - scale * sinh(target)) / fabs(step[p]));
        }
    }
    for (long p = 0; p < m; p++) {
        const double change = fall(m, response, p, step, 1), room = 0.9 * (change > 0 ? s[p] : 1 - s[p]);
        if (share * fabs(change) > room) share = room / fabs(change);
    }
    return share;
}

enum { FAILED, UNSETTLED, IS_SETTLED };

/* Mends the first guess, if it would leave (0, 1). */
INLINE int start(long m, const double *unloaded, const double *response, double *flux, double *s, double *restrict matrix) {
    if (load(m, unloaded, response, flux, s)) return UNSETTLED;
    for (long p = 0; p < m; p++) flux[p] = unloaded[p] - fmin(fmax(s[p], INSIDE), 1 - INSIDE);
    memcpy(matrix, response, m * m * sizeof(double));
    factor(m, matrix);
    substitute(m, matrix, 1, flux);
    return load(m, unloaded, response, flux, s) ? UNSETTLED : FAILED;
}

/* One iteration for one particle, whose patches have been evaluated. Leaves the factored matrix and the step. */
INLINE int improve(long m, const double *unloaded, const double *response, const double *scales, double *states,
                   double *flux, double *s, Patch *restrict patch, double *restrict matrix, double *restrict step) {
    double miss = 0;
    for (long p = 0; p < m; p++) {
        double *row = patch[p].rows[IMBALANCE];
        /* A potential that rises with the stoichiometry must not make the equation singular. */
        const double own = response[p * m + p];
        if (row[BY_STOICHIOMETRY] * own > 0.8 * row[BY_FLUX]) row[BY_STOICHIOMETRY] = 0.8 * row[BY_FLUX] / own;
        for (long q = 0; q < m; q++)
            matrix[p * m + q] = (p == q) * row[BY_FLUX] - row[BY_STOICHIOMETRY] * response[p * m + q];
        step[p] = -row[BY_NOTHING];
        miss += fabs(step[p]);
        EACH(k, STATES) miss += fabs(patch[p].states[k][BY_NOTHING]) / scales[k];
    }
    if (!(miss < 1e12)) return FAILED;
    factor(m, matrix);
    substitute(m, matrix, 1, step);
    const double share = damping(m, patch, response, s, step);
    for (long p = 0; p < m; p++) step[p] *= share;
    for (long p = 0; p < m; p++) {
        flux[p] += step[p];
        EACH(k, STATES) {
            const double *by = patch[p].states[k];
            states[p * STATES + k] -=
                share * by[BY_NOTHING] + by[BY_FLUX] * step[p] - by[BY_STOICHIOMETRY] * fall(m, response, p, step, 1);
        }
    }
    if (!load(m, unloaded, response, flux, s)) return FAILED;
    return miss < SETTLED * m ? IS_SETTLED : UNSETTLED;
}

/* The patch in one lane, of a surface that has no states. */
INLINE void of_lane(const surface_lanes_out *restrict found, long lane, Patch *restrict patch) {
    EACH(row, ROWS) EACH(column, COLUMNS)
        patch->rows[row][column] = surface_has_rows[row][column] ? found->rows[row][column][lane] : 0;
    patch->intercalation = surface_has_intercalation ? found->intercalation[lane] : 0;
    patch->exchange = surface_has_exchange ? found->exchange[lane] : 0;
}

/* The particle's mean results after its last step, and their slopes by the surroundings with the particle's answer. */
INLINE void report(long m, const Patch *patch, const double *areas, const double *response, const double *matrix,
                   const double *step, double *restrict by_flux, double results[restrict RESULTS],
                   double slopes[restrict EXCHANGED][SURROUNDINGS]) {
    for (long p = 0; p < m; p++)
        EACH(k, SURROUNDINGS) by_flux[p * SURROUNDINGS + k] = -patch[p].rows[IMBALANCE][BY_STOICHIOMETRY + k];
    substitute(m, matrix, SURROUNDINGS, by_flux);
    EACH(r, RESULTS) results[r] = 0;
    EACH(r, EXCHANGED) EACH(k, SURROUNDINGS) slopes[r][k] = 0;
    for (long p = 0; p < m; p++)
        EACH(r, RESULTS) {
            const int row = FIRST_RESULT + r;
            const double *by = patch[p].rows[row];
#define CHANGE(flux, stride)                                                  \
            ((is_used(row, BY_FLUX) ? by[BY_FLUX] * (flux)[p * (stride)] : 0) \
             - (is_used(row, BY_STOICHIOMETRY) ? by[BY_STOICHIOMETRY] * fall(m, response, p, flux, stride) : 0))
            results[r] += areas[p] * (by[BY_NOTHING] + CHANGE(step, 1));
            if (r < EXCHANGED)
                EACH(k, SURROUNDINGS) slopes[r][k] += areas[p] * (by[BY_STOICHIOMETRY + k] + CHANGE(by_flux + k, SURROUNDINGS));
        }
}

/* `flux` and `states` hold the first guess, and then the solution. `failures` counts the particles that have none. */
double react(long sites, long patches, long nodes, const double *restrict data, const int node[sites], const double rate[1],
             const double patch_areas[patches], const double potential_difference[nodes],
             const double potential_difference_base[nodes], const double concentration[nodes],
             const double temperature[nodes], const double local[sites][LOCAL], const double unloaded[sites][patches],
             const double response[sites][patches][patches], const double state_scales[STATES],
             const double state_bases[sites][patches][STATES], double states[sites][patches][STATES],
             double flux[sites][patches], double stoichiometry[sites][patches], double results[sites][RESULTS],
             double slopes[sites][EXCHANGED][SURROUNDINGS], double failures[1], double *work) {
    /* A sphere's one patch is known to the compiler: no loops over patches remain, and its work stays in registers. */
    const long m = IS_ONE_PATCH ? 1 : patches;
    Patch one_patch[1];
    double one_matrix[1], one_step[1], one_by_flux[SURROUNDINGS];
    double *matrix = IS_ONE_PATCH ? one_matrix : work;
    double *step = IS_ONE_PATCH ? one_step : matrix + m * m;
    double *by_flux = IS_ONE_PATCH ? one_by_flux : step + m;
    Patch *patch = IS_ONE_PATCH ? one_patch : (Patch *)(by_flux + m * SURROUNDINGS);

    /* Plain spheres are evaluated LANES at a time. With states, the equations seldom become vector instructions. */
    enum { TOGETHER = IS_ONE_PATCH && !STATES ? LANES : 1 };
    for (long first = 0; first < sites; first += TOGETHER) {
        const long count = sites - first < TOGETHER ? sites - first : TOGETHER;
        int status[TOGETHER], unsettled = 0;
        surface_lanes_in all;
        surface_lanes_out found;
        for (long lane = 0, site = first; lane < count; lane++, site++) {
            status[lane] = start(m, unloaded[site], response[site][0], flux[site], stoichiometry[site], matrix);
            unsettled += status[lane] == UNSETTLED;
        }
        if (TOGETHER > 1) {
            all.rate = ALL(rate[0]);
            for (int lane = 0; lane < LANES; lane++) {
                const long site = in_lane(first, lane, sites), n = node[site];
                all.concentration[lane] = concentration[n], all.temperature[lane] = temperature[n];
                all.potential_difference[lane] = potential_difference[n];
                all.potential_difference_base[lane] = potential_difference_base[n];
                EACH(k, LOCAL) all.local[k][lane] = local[site][k];
            }
        }
        for (int iteration = 0; unsettled && iteration < MOST_ITERATIONS; iteration++) {
            if (TOGETHER > 1) {
                all.flux = gathered(sites, 1, flux[0], first, 0);
                all.stoichiometry = gathered(sites, 1, stoichiometry[0], first, 0);
                surface_lanes(data, &all, &found);
            }
            for (long lane = 0, site = first; lane < count; lane++, site++) {
                if (status[lane] != UNSETTLED) continue;
                const long n = node[site];
                if (TOGETHER > 1) of_lane(&found, lane, patch);
                for (long p = 0; TOGETHER == 1 && p < m; p++) {
                    const surface_in at = {
                        .rate = rate[0], .concentration = concentration[n], .temperature = temperature[n],
                        .potential_difference = potential_difference[n], .local = local[site],
                        .potential_difference_base = potential_difference_base[n], .flux = flux[site][p],
                        .stoichiometry = stoichiometry[site][p], .states = states[site][p], .state_bases = state_bases[site][p]};
                    evaluate(data, at, patch + p);
                }
                status[lane] = improve(m, unloaded[site], response[site][0], state_scales, (double *)states[site],
                                       flux[site], stoichiometry[site], patch, matrix, step);
                unsettled -= status[lane] != UNSETTLED;
                if (status[lane] == IS_SETTLED)
                    report(m, patch, patch_areas, response[site][0], matrix, step, by_flux, results[site], slopes[site]);
            }
        }
        for (long lane = 0, site = first; lane < count; lane++, site++)
            if (status[lane] != IS_SETTLED) {
                memset(flux[site], 0, m * sizeof(double));
                memcpy(states[site], state_bases[site], m * STATES * sizeof(double));
                failures[0]++;
            }
    }
    return 0;
}

/* How many doubles `work` needs. */
double work_size(long patches) { return patches * (patches + 1 + SURROUNDINGS + sizeof(Patch) / sizeof(double)); }
