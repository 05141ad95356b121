/* Evaluates the tables that table.py makes: f(x, T) and its two slopes. generated.py names the header's places. */

typedef struct { double f, dx, dT; } Value;

/* Catmull-Rom weights and their slopes at a position in [-1, n]; returns the first of the four stored samples. */
static inline long spline(double position, long n, double w[4], double d[4]) {
    const double inside = position > -0.5 && position < n - 0.5;
    position = position > -0.5 ? (position < n - 0.5 ? position : n - 0.5) : -0.5;
    const long i = (long)(position + 1);
    const double t = position + 1 - i;
    w[0] = ((-0.5 * t + 1) * t - 0.5) * t;
    w[1] = (1.5 * t - 2.5) * t * t + 1;
    w[2] = ((-1.5 * t + 2) * t + 0.5) * t;
    w[3] = (0.5 * t - 0.5) * t * t;
    d[0] = inside * ((-1.5 * t + 2) * t - 0.5);
    d[1] = inside * (4.5 * t - 5) * t;
    d[2] = inside * ((-4.5 * t + 4) * t + 0.5);
    d[3] = inside * (1.5 * t - 1) * t;
    return i;
}

static inline Value along_x(const double *table, const double *row, double x) {
    const long n = (long)table[X_COUNT];
    if (n == 1) return (Value){row[0], 0, 0};
    double position = x / table[X_SPAN], slope = n / table[X_SPAN], w[4], d[4];
    if (table[X_ROOT]) {
        /* Constant below the first sample, where extrapolation could make a vanishing conductivity negative. */
        const double first = 0.5 / n;
        position = position > first * first ? sqrt(position) : first;
        slope *= position > first ? 0.5 / position : 0;
    }
    row += spline(position * n - 0.5, n, w, d);
    return (Value){w[0] * row[0] + w[1] * row[1] + w[2] * row[2] + w[3] * row[3],
                   (d[0] * row[0] + d[1] * row[1] + d[2] * row[2] + d[3] * row[3]) * slope, 0};
}

static inline Value lookup(const double *table, double x, double T) {
    Value v = {0, 0, 0};
    if (table[T_COUNT] == 1) {
        v = along_x(table, table + TABLE_HEADER, x);
    } else {
        const long width = table[X_COUNT] == 1 ? 1 : (long)table[X_COUNT] + 4;
        double w[4], d[4];
        const long first = spline((T - table[T_FIRST]) / table[T_STEP], (long)table[T_COUNT], w, d);
        for (int k = 0; k < 4; k++) {
            const Value row = along_x(table, table + TABLE_HEADER + (first + k) * width, x);
            v.f += w[k] * row.f;
            v.dx += w[k] * row.dx;
            v.dT += d[k] * row.f / table[T_STEP];
        }
    }
    return v;
}
