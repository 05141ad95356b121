/* What every kernel is compiled with. */
#include <math.h>
#include <string.h>

/* Marks an array that kernel.py may bind to None. */
#define OPTIONAL

/* Inlining lets the compiler drop the outputs of a generated function that its caller does not read. */
#define INLINE static inline __attribute__((always_inline))

/* A loop with a constant count. Unrolled, its tests of generated patterns cost nothing. */
#define EACH(index, count) _Pragma("GCC unroll 16") for (int index = 0; index < (count); index++)
