/* A coolant's temperature as it enters each stretch of its path, from the first one's. See coolant.py. */

double follow_path(long stretches, const double taken[stretches], const double gains[stretches],
                   double entering[stretches + 1]) {
    for (long k = 0; k < stretches; k++) entering[k + 1] = (1 - taken[k]) * entering[k] + gains[k];
    return 0;
}
