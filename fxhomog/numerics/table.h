/* Evaluates the tables that table.py makes: f(x, T) and its two slopes. generated.py names the header's places. */

typedef struct { double f, dx, dT; } Value;
typedef struct { Lanes f, dx, dT; } Values;

/* For the rare cases, which are compiled once. They write nothing, so what is constant can leave a loop around them. */
#define APART static __attribute__((noinline, pure, unused))

/* The Catmull-Rom cubic through four samples, and its slope, at t between the middle two. They serve lanes too. */
#define SQUARE_TERM(p) (p[0] - 2.5 * p[1] + 2 * p[2] - 0.5 * p[3])
#define CUBIC_TERM(p) (0.5 * (p[3] - p[0]) + 1.5 * (p[1] - p[2]))
#define CUBIC(p, t) (p[1] + t * (0.5 * (p[2] - p[0]) + t * (SQUARE_TERM(p) + t * CUBIC_TERM(p))))
#define CUBIC_SLOPE(p, t) (0.5 * (p[2] - p[0]) + t * (2 * SQUARE_TERM(p) + 3 * t * CUBIC_TERM(p)))

/* Among n samples, of which the first is at 1. Beyond half a sample from the ends a table is constant. */
INLINE double held(double position, double n) { return position > 0.5 ? (position < n + 0.5 ? position : n + 0.5) : 0.5; }

INLINE Value along_x(const double *table, const double *row, double x) {
    const double n = table[X_COUNT];
    if (n == 1) return (Value){row[0], 0, 0};
    double slope = n / table[X_SPAN], position = x * slope;
    if (table[X_ROOT]) {
        /* Constant below the first sample, where extrapolation could make a vanishing conductivity negative. */
        position = position * n > 0.25 ? sqrt(position * n) : 0.5;
        slope *= position > 0.5 ? 0.5 * n / position : 0;
    }
    const double inside = held(position + 0.5, n), t = inside - (int)inside, *p = row + (int)inside;
    return (Value){CUBIC(p, t), inside == position + 0.5 ? CUBIC_SLOPE(p, t) * slope : 0, 0};
}

APART Value in_both(const double *table, double x, double T) {
    const long width = table[X_COUNT] == 1 ? 1 : (long)table[X_COUNT] + 4;
    const double position = (T - table[T_FIRST]) / table[T_STEP] + 1;
    const double inside = held(position, table[T_COUNT]), t = inside - (int)inside;
    double f[4], dx[4];
    for (int k = 0; k < 4; k++) {
        const Value row = along_x(table, table + TABLE_HEADER + ((int)inside + k) * width, x);
        f[k] = row.f, dx[k] = row.dx;
    }
    return (Value){CUBIC(f, t), CUBIC(dx, t), inside == position ? CUBIC_SLOPE(f, t) / table[T_STEP] : 0};
}

INLINE Value lookup(const double *table, double x, double T) {
    return table[T_COUNT] == 1 ? along_x(table, table + TABLE_HEADER, x) : in_both(table, x, T);
}

APART Values lane_by_lane(const double *table, Lanes x, Lanes T) {
    Values found = {0};
    for (int lane = 0; lane < LANES; lane++) {
        const Value one = lookup(table, x[lane], T[lane]);
        found.f[lane] = one.f, found.dx[lane] = one.dx, found.dT[lane] = one.dT;
    }
    return found;
}

/* All lanes at once, if the table is one of x alone and they all lie within it. */
INLINE Values lookup_lanes(const double *table, Lanes x, Lanes T) {
    typedef int Places __attribute__((vector_size(LANES * sizeof(int))));
    const double n = table[X_COUNT], *row = table + TABLE_HEADER;
    const Lanes zero = {0};
    if (n == 1 && table[T_COUNT] == 1) return (Values){ALL(row[0]), zero, zero};
    Lanes slope = ALL(n / table[X_SPAN]), position = x * slope;
    if (table[X_ROOT]) {
        ALL_AT_ONCE(lane) position[lane] = position[lane] * n > 0.25 ? sqrt(position[lane] * n) : -1;
        slope *= 0.5 * n / position;
    }
    position += 0.5;
    const __auto_type is_inside = (position >= 0.5) & (position <= n + 0.5);
    long is_plain = table[T_COUNT] == 1;
    EACH(lane, LANES) is_plain &= is_inside[lane];
    if (!is_plain) return lane_by_lane(table, x, T);
    const Places first = __builtin_convertvector(position, Places);
    const Lanes t = position - __builtin_convertvector(first, Lanes);
    Lanes p[4];
    EACH(k, 4) {
        Lanes samples = zero;
        EACH(lane, LANES) samples[lane] = row[first[lane] + k];
        p[k] = samples;
    }
    return (Values){CUBIC(p, t), CUBIC_SLOPE(p, t) * slope, zero};
}
