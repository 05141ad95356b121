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

double subtract(long count, const double first[count], const double second[count], double target[restrict count]) {
    for (long k = 0; k < count; k++) target[k] = first[k] - second[k];
    return 0;
}

double take(long count, const double *source, const int indices[count], double target[restrict count]) {
    for (long k = 0; k < count; k++) target[k] = source[indices[k]];
    return 0;
}

double copy_column(long rows, long source_width, long source_column, const double source[rows * source_width],
                   long target_width, long target_column, double target[restrict rows * target_width]) {
    for (long k = 0; k < rows; k++) target[k * target_width + target_column] = source[k * source_width + source_column];
    return 0;
}

/* Each row's product with the weights, which is written to a column of the target. */
double weigh_rows(long rows, long width, const double matrix[rows * width], const double weights[width],
                  long target_width, long target_column, double target[restrict rows * target_width]) {
    for (long k = 0; k < rows; k++) {
        double sum = 0;
#pragma omp simd reduction(+ : sum)
        for (long i = 0; i < width; i++) sum += matrix[k * width + i] * weights[i];
        target[k * target_width + target_column] = sum;
    }
    return 0;
}

double add_weighed(long rows, long width, const double of_rows[rows], const double matrix[rows * width],
                   const double of_columns[width], double target[restrict 1]) {
    for (long i = 0; i < width; i++) {
        double sum = 0;
        for (long k = 0; fabs(of_columns[i]) > 0 && k < rows; k++) sum += of_rows[k] * matrix[k * width + i];
        target[0] += sum * of_columns[i];
    }
    return 0;
}

/* The least of some of the values, and then its point. */
double find_least(long count, const double *values, const long indices[count], const double points[count][3],
                  double found[restrict 4]) {
    long best = 0;
    for (long k = 1; k < count; k++) best = values[indices[k]] < values[indices[best]] ? k : best;
    found[0] = count ? values[indices[best]] : INFINITY;
    if (count) memcpy(found + 1, points[best], sizeof points[best]);
    return 0;
}
