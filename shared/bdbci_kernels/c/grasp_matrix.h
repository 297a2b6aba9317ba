/* Symmetric matrices for grasp.c, stored as their lower triangles, row after row.
 *
 * The logarithm needs no eigenvectors and no division. If X has eigenvalues x from 2^-14 to 0.55,
 * and X[0] = X, X[n + 1] = 2 X[n] - X[n]^2, then each x doubles at every step until it nears 1, so
 * the sum of the X[n] counts its octaves. With the first three terms reweighted,
 *
 *     log2 X = 1.37932 X[0] + 0.93965 X[1] + 1.00506 X[2] + X[3] + ... + X[17] - 18.33275 I
 *
 * to within 0.0001, and it takes the same time for every X. X is in Q30, and only the factors of
 * its square are rounded to Q15: the error that this makes in a small x is in proportion to x.
 */
#ifndef BD_GRASP_MATRIX_H
#define BD_GRASP_MATRIX_H

#include <stdint.h>

enum { BD_LOG_TERMS = 18, BD_LOG_OFFSET_Q10 = 18773 };

/* Each row's dot product with itself and each earlier one, modulo 2^32. */
void bd_gram(const int32_t *rows, int32_t count, int32_t length, int32_t *triangle);

/* Adds X[term] to `log` in Q15, and turns `x` into the next. `square` is scratch of size^2. */
void bd_log_term(int32_t term, int32_t size, int32_t *x, int32_t *log, int32_t *square);

#endif
