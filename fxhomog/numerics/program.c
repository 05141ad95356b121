/* Runs a chain of kernels for program.py, and has the plainest ones. */

typedef double Entry(const Argument *);

/* The chain has its two counts, then three words for each part of a vector, and then two for each call. */
extern double run_chain(const Argument *chain, double *first, double *second) {
    double *const vectors[] = {first, second};
    const Argument *word = chain + 2;
    for (long k = 0; k < chain[0].whole; k++, word += 3)
        ((Argument *)word[0].array)->array = vectors[word[1].whole] + word[2].whole;
    double sum = 0;
    for (long k = 0; k < chain[1].whole; k++, word += 2) sum += ((Entry *)word[0].array)(word[1].array);
    return sum;
}

double copy(long count, const double source[count], double target[count]) {
    memcpy(target, source, count * sizeof(double));
    return 0;
}

double clear(long count, double target[count]) {
    memset(target, 0, count * sizeof(double));
    return 0;
}

double multiply(long count, const double factors[count], double target[restrict count]) {
    for (long k = 0; k < count; k++) target[k] *= factors[k];
    return 0;
}
