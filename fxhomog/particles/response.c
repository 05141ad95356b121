/* Evaluates the generated function `diffusivity` of population.py, with its slope. */

double diffusivities(long count, const double *data, const double stoichiometry[count], const double temperature[count],
                     double values[count], double slopes[count]) {
    for (long k = 0; k < count; k++) {
        const diffusivity_out found =
            diffusivity(data, (diffusivity_in){.stoichiometry = stoichiometry[k], .temperature = temperature[k]});
        values[k] = found.value;
        slopes[k] = found.slope;
    }
    return 0;
}
