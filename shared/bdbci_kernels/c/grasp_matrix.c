#include "grasp_matrix.h"

#include "kernel.h"
#include "lanes.h"

#define PRODUCT(i) ((uint32_t)a[i] * (uint32_t)b[i])

BD_STAGE uint32_t dot(const int32_t *a, const int32_t *b, int32_t length) {
    uint32_t sum = 0;
    for (const int32_t *end = a + (length & ~7); a != end; a += 8, b += 8) {
        sum += PRODUCT(0) + PRODUCT(1) + PRODUCT(2) + PRODUCT(3);
        sum += PRODUCT(4) + PRODUCT(5) + PRODUCT(6) + PRODUCT(7);
    }
    for (length &= 7; length--;) {
        sum += PRODUCT(length);
    }
    return sum;
}

void bd_gram(const int32_t *rows, int32_t count, int32_t length, int32_t *triangle) {
    for (const int32_t *a = rows; count--; a += length) {
        for (const int32_t *b = rows; b <= a; b += length) {
            *triangle++ = (int32_t)dot(a, b, length);
        }
    }
}

BD_STAGE void round_and_add(const int32_t *x, int32_t *rounded, int32_t *log, int32_t count,
                            int32_t weight_q14) {
    for (const int32_t *end = x + count; x != end;) {
        int32_t value = *rounded++ = ((*x++ >> 14) + 1) >> 1;
        *log++ += ((value * weight_q14 >> 13) + 1) >> 1;
    }
}

void bd_log_term(int32_t term, int32_t size, int32_t *x, int32_t *log, int32_t *square) {
    const int32_t weight_q14 = term == 0 ? 22599 : term == 1 ? 15395 : term == 2 ? 16467 : 16384;
    if (term == 0) {
        bd_clear(log, 2 * (size_t)(size * (size + 1)));
    }
    for (int32_t row = 0, at = 0; row < size; at += ++row) {
        int32_t *rounded = square + row * size;
        round_and_add(x + at, rounded, log + at, row + 1, weight_q14);
        for (int32_t column = 0; column < row; column++) {
            square[column * size + row] = rounded[column];
        }
    }
    for (const int32_t *a = square; a != square + size * size; a += size) {
        for (const int32_t *b = square; b <= a; b += size, x++) {
            *x = (int32_t)(2 * (uint32_t)*x - dot(a, b, size));
        }
    }
}
