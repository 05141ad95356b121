/* A pass over the nodes of a radiating wall, with the generated function `skin` of radiation.py. */

enum { MOST_ITERATIONS = 30 };
static const double SETTLED = 1e-9; /* K */

/* Finds the skin's temperature behind the resistance. Gives the flux, and its slope by the wall's temperature. */
double radiate(long nodes, const double wall[nodes], const double ambient[1], double coefficient, double emissivity,
               double resistance, double flux[restrict nodes], double slope[restrict nodes]) {
    for (long n = 0; n < nodes; n++) {
        skin_in at = {.wall = wall[n], .outside = wall[n], .ambient = ambient[0], .coefficient = coefficient,
                      .emissivity = emissivity, .resistance = resistance};
        for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
            const skin_out found = skin(0, at);
            const double step = found.mismatch[0] / found.slopes[0][0];
            flux[n] = found.flux[0];
            slope[n] = -found.slopes[1][0] * found.slopes[0][1] / found.slopes[0][0];
            if (!(fabs(step) > SETTLED)) break;
            at.outside -= step;
        }
    }
    return 0;
}
