/* The cleaning kernel's inner loops. On ARMv6-M, clean_m0.S gives the same bits in fewer cycles. */
#ifndef BD_CLEAN_LOOPS_H
#define BD_CLEAN_LOOPS_H

#include "clean.h"

/* One channel's signal in Q12, and its place in a block. clean_m0.S knows this layout. */
typedef struct {
    int32_t *signal, *end;
    int32_t frame_bytes, linear;
} channel_work;

static inline int32_t to_int16(int32_t value) {
    return (int16_t)value == value ? value : (value >> 31) ^ INT16_MAX;
}

#ifdef __ARM_ARCH_6M__

int32_t bd_clean_load(const channel_work *work, const int16_t *input);
void bd_clean_subtract(const channel_work *work, const int32_t *shapes, const int32_t *weights);
void bd_clean_correlate(const channel_work *work, const int32_t *probes, int32_t *sums);
void bd_clean_store(const channel_work *work, const int32_t *shapes, const int32_t *weights,
                    int16_t *output);
int32_t bd_clean_estimate(const int16_t *frame, const int16_t *estimator, int32_t channels);
void bd_clean_take(int16_t *frame, const int16_t *pattern, int32_t channels, int32_t size);

#else

/* Adds half a count, for the rounding. Gives SATURATED or 0. */
static inline int32_t bd_clean_load(const channel_work *work, const int16_t *input) {
    int32_t status = 0;
    for (int32_t *x = work->signal; x != work->end; input += work->frame_bytes / 2) {
        status |= bd_within(*input, -work->linear, work->linear) ? 0 : SATURATED;
        *x++ = *input * 4096 + 2048;
    }
    return status;
}

static inline int32_t dot(const int32_t *shapes, const int32_t *weights, int count) {
    int32_t sum = 0;
    for (int k = 0; k < count; k++) {
        sum += shapes[k] * weights[k];
    }
    return sum;
}

static inline void bd_clean_subtract(const channel_work *work, const int32_t *shapes,
                                     const int32_t *weights) {
    for (int32_t *x = work->signal; x != work->end; shapes += SHAPES) {
        *x++ -= dot(shapes, weights, SHAPES);
    }
}

static inline void bd_clean_correlate(const channel_work *work, const int32_t *probes,
                                      int32_t *sums) {
    for (int k = 0; k < MAX_TRACKED; k++) {
        sums[k] = 0;
        for (const int32_t *x = work->signal; x != work->end; x++) {
            sums[k] += (*x >> 12) * probes[(x - work->signal) * MAX_TRACKED + k];
        }
    }
}

/* Subtracts the tracked shapes once more on the way. */
static inline void bd_clean_store(const channel_work *work, const int32_t *shapes,
                                  const int32_t *weights, int16_t *output) {
    for (const int32_t *x = work->signal; x != work->end; shapes += SHAPES) {
        *output = (int16_t)to_int16((*x++ - dot(shapes, weights, MAX_TRACKED)) >> 12);
        output += work->frame_bytes / 2;
    }
}

static inline int32_t bd_clean_estimate(const int16_t *frame, const int16_t *estimator,
                                        int32_t channels) {
    int32_t sum = 0;
    for (int32_t i = 0; i < channels; i++) {
        sum += frame[i] * estimator[i];
    }
    return sum;
}

static inline void bd_clean_take(int16_t *frame, const int16_t *pattern, int32_t channels,
                                 int32_t size) {
    for (int32_t i = 0; i < channels; i++) {
        frame[i] = (int16_t)to_int16(frame[i] - ((pattern[i] * size + (1 << 14)) >> 15));
    }
}

#endif
#endif
