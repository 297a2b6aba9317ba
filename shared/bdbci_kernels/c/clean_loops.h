/* The cleaning kernel's inner loops. On ARMv6-M, clean_m0.S gives the same bits in fewer cycles. */
#ifndef BD_CLEAN_LOOPS_H
#define BD_CLEAN_LOOPS_H

#include "clean.h"

/* One channel's signal in Q12, and its place in a block. clean_m0.S knows this layout. */
typedef struct {
    int32_t *signal, *end;
    int32_t frame_bytes, linear;
} channel_work;

/* The frames that one pulse reaches, of which there is at least one. Likewise. */
typedef struct {
    int32_t age_us_q8, frame_us_q8, step_rate;
    const int32_t *end;
} pulse_work;

static inline int32_t to_int16(int32_t value) {
    return (int16_t)value == value ? value : (value >> 31) ^ INT16_MAX;
}

#ifdef __ARM_ARCH_6M__

void bd_clean_add_pulse(const pulse_work *work, int32_t *shapes, const int16_t *table);
void bd_clean_mix(int32_t *shapes, const int32_t *mix, const int32_t *tails);
int32_t bd_clean_load(const channel_work *work, const int16_t *input);
void bd_clean_subtract(const channel_work *work, const int32_t *shapes, const int32_t *weights);
void bd_clean_correlate(const channel_work *work, const int32_t *probes, int32_t *sums);
void bd_clean_store(const channel_work *work, const int32_t *shapes, const int32_t *weights,
                    int16_t *output);
int32_t bd_clean_estimate(const int16_t *frame, const int16_t *estimator, int32_t channels);
void bd_clean_take(int16_t *frame, const int16_t *pattern, int32_t channels, int32_t size);

#else

static inline int32_t dot(const int32_t *values, const int32_t *weights, int count) {
    int32_t sum = 0;
    for (int k = 0; k < count; k++) {
        sum += values[k] * weights[k];
    }
    return sum;
}

static inline void bd_clean_add_pulse(const pulse_work *work, int32_t *shapes,
                                      const int16_t *table) {
    for (int32_t age = work->age_us_q8; shapes != work->end; age += work->frame_us_q8) {
        const int32_t place = (age >> 8) * work->step_rate >> 12, fraction = place & 255;
        const int16_t *row = table + (place >> 8) * SHAPES;
        for (int k = 0; k < SHAPES; k++) {
            *shapes++ += row[k] + ((row[k + SHAPES] - row[k]) * fraction >> 8);
        }
    }
}

static inline void bd_clean_mix(int32_t *shapes, const int32_t *mix, const int32_t *tails) {
    for (int k = 0; k < SHAPES; k++) {
        shapes[k] = limit(shapes[k] + (dot(mix + k * TAILS, tails, TAILS) >> 11), MAX_SHAPE);
    }
}

/* Adds half a count, for the rounding. Gives SATURATED or 0. */
static inline int32_t bd_clean_load(const channel_work *work, const int16_t *input) {
    int32_t status = 0;
    for (int32_t *x = work->signal; x != work->end; input += work->frame_bytes / 2) {
        status |= bd_within(*input, -work->linear, work->linear) ? 0 : SATURATED;
        *x++ = *input * 4096 + 2048;
    }
    return status;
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
