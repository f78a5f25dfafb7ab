/* The filter's short vector loops. BLAS's call overhead would dominate at these lengths. */
#include <stddef.h>
#include <stdlib.h>

/* Where the loader can choose between versions, add wider ones; elsewhere the compiler
   vectorises for the baseline (SSE2 or NEON). */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default"), unused))
#else
#define VECTORISED
#endif

/* Matérn 5/2 with a period. */
#define MOST_COMPONENTS 6

VECTORISED static void add_scaled(double *out, double a, const double *x, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] += a * x[i];
}

VECTORISED static void scale(double *out, double a, const double *x, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = a * x[i];
}

/* Sixteen partial sums, since a compiler may not reorder a single one. */
VECTORISED static double dot(const double *x, const double *y, ptrdiff_t n) {
    double lanes[16] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + 16 <= n; i += 16)
        for (int lane = 0; lane < 16; lane++) lanes[lane] += x[i + lane] * y[i + lane];
    for (; i < n; i++) total += x[i] * y[i];
    for (int lane = 0; lane < 16; lane++) total += lanes[lane];
    return total;
}

/* x_a <- sum_b T[a, b] x_b, for m vectors of n entries that start `gap` apart. T's rows have M. */
VECTORISED static void mix(double *x, ptrdiff_t n, ptrdiff_t gap, const double *T, ptrdiff_t m,
                           ptrdiff_t M) {
    const double t00 = T[0];
    if (m == 1) {
        for (ptrdiff_t i = 0; i < n; i++) x[i] *= t00;
    } else if (m == 2) {
        const double t01 = T[1], t10 = T[M], t11 = T[M + 1];
        double *__restrict first = x, *__restrict second = x + gap;
        for (ptrdiff_t i = 0; i < n; i++) {
            const double a = first[i], b = second[i];
            first[i] = t00 * a + t01 * b;
            second[i] = t10 * a + t11 * b;
        }
    } else {
        for (ptrdiff_t i = 0; i < n; i++) {
            double moved[MOST_COMPONENTS] = {0};
            for (ptrdiff_t a = 0; a < m; a++)
                for (ptrdiff_t b = 0; b < m; b++) moved[a] += T[a * M + b] * x[b * gap + i];
            for (ptrdiff_t a = 0; a < m; a++) x[a * gap + i] = moved[a];
        }
    }
}
