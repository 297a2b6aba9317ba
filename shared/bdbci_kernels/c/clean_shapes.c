/* The part of the cleaning kernel that all channels share. See clean.h for the arithmetic. */
#include "clean_loops.h"
#include "lanes.h"

enum { MAX_AGE_US = 1 << 29, MAX_SLOPE = 31, MAX_MOVE = 1 << 10, ONE_PULSE = 1 << 12 };
enum { MAX_RATE = 1 << 16, MAX_TAIL = (1 << 23) - 1, PERIOD_TOLERANCE_SHIFT = 6 };

typedef struct {
    int32_t leg, first_us, period_us, pulses;
} train;

/* For a dividend of 0 or more and a divisor above 0. The Cortex-M0 cannot divide. */
static int32_t divide(int32_t dividend, int32_t divisor) {
    uint32_t left = (uint32_t)dividend, part = (uint32_t)divisor;
    int32_t quotient = 0, bit = 1;
    for (; part <= left >> 1; part <<= 1) {
        bit <<= 1;
    }
    for (; bit; bit >>= 1, part >>= 1) {
        if (left >= part) {
            left -= part;
            quotient |= bit;
        }
    }
    return quotient;
}

/* The input is aligned to two bytes only. */
static int32_t word_at(const int16_t *halves) { return halves[1] * 65536 + (uint16_t)halves[0]; }

static int32_t frame_us(const clean_params *p, int32_t frame) {
    return frame * p->frame_us_q8 >> 8;
}

/* Until the tails are made, the first probe's room holds the pulse rate. Each pulse is shared
 * between the two frames that follow it. */
static void add_to_rate(const clean_params *p, leg_state *state, int32_t age_us, int32_t frame,
                        int32_t end) {
    for (; frame < end; frame++) {
        int32_t off = ((age_us + frame_us(p, frame) - LEAD_US) * p->frame_rate >> 12) - ONE_PULSE;
        if (off >= ONE_PULSE) {
            return;
        }
        if (off > -ONE_PULSE) {
            state->probes[frame][0] += ONE_PULSE - (off < 0 ? -off : off);
        }
    }
}

/* `age_us` is that of the oldest pulse in reach, at the first frame. */
BD_STAGE void add_pulses(const clean_params *p, const leg_params *leg, leg_state *state,
                         const train *t, int32_t age_us) {
    int32_t first = 0, end = 0;
    for (int32_t left = t->pulses; left; left--, age_us -= t->period_us) {
        while (first < p->frames && age_us + frame_us(p, first) < 0) {
            first++;
        }
        if (first == p->frames) {
            return;
        }
        while (end < p->frames && age_us + frame_us(p, end) < p->span_us) {
            end++;
        }
        for (int32_t bank = 0; bank < p->banks; bank++) {
            int32_t *shapes = state->shapes[bank * p->frames + first];
            const pulse_work work = {age_us * 256 + first * p->frame_us_q8, p->frame_us_q8,
                                     p->step_rate, shapes + (end - first) * SHAPES};
            bd_clean_add_pulse(&work, shapes, leg->banks[bank].table[0]);
        }
        add_to_rate(p, state, age_us, first, end);
        state->first = first < state->first ? first : state->first;
        state->end = end > state->end ? end : state->end;
    }
}

static void wake(const clean_params *p, leg_state *state) {
    if (!state->live) {
        state->live = 1;
        for (int32_t frame = 0; frame < p->frames * p->banks; frame++) {
            volatile int32_t *shape = state->shapes[frame]; /* or the compiler would call memset */
            shape[0] = 0, shape[1] = 0, shape[2] = 0, shape[3] = 0, shape[4] = 0, shape[5] = 0;
            state->probes[frame][0] = 0;
        }
    }
}

static int32_t add_train(const clean_params *p, const leg_params *const *legs, clean_state *state,
                         train *t) {
    if (!bd_within(t->period_us, LEAST_PERIOD_US, MAX_PERIOD_US)) {
        return RESIDUAL;
    }
    int32_t age_us = LEAD_US - limit(t->first_us, MAX_AGE_US);
    if (age_us >= p->span_us) {
        int32_t gone = divide(age_us - p->span_us, t->period_us) + 1;
        t->pulses -= gone;
        age_us -= gone * t->period_us;
    }
    if (t->pulses <= 0 || age_us + frame_us(p, p->frames - 1) < 0) {
        return 0;
    }
    int32_t fitted_us = bd_within(t->leg, 0, LEGS - 1) ? legs[t->leg]->period_us : 0;
    int32_t tolerance_us = fitted_us >> PERIOD_TOLERANCE_SHIFT;
    if (!bd_within(t->period_us - fitted_us, -tolerance_us, tolerance_us)) {
        return RESIDUAL;
    }
    wake(p, state->legs + t->leg);
    add_pulses(p, legs[t->leg], state->legs + t->leg, t, age_us);
    return 0;
}

BD_STAGE void add_tails(const clean_params *p, const leg_params *leg, leg_state *state) {
    int32_t mix[MAX_BANKS][SHAPES * TAILS], tails[TAILS], *const fine = state->history.tails;
    for (int32_t bank = 0; bank < p->banks; bank++) {
        for (int i = 0; i < SHAPES * TAILS; i++) {
            mix[bank][i] = leg->banks[bank].mix[i];
        }
    }
    for (int32_t frame = 0; frame < p->frames; frame++) {
        int32_t rate = limit(limit(state->probes[frame][0], MAX_RATE) * leg->tail_gain, MAX_TAIL);
#define LEAK(j) tails[j] = (fine[j] += (rate - fine[j]) >> (j + 1)) >> 8
        LEAK(0), LEAK(1), LEAK(2), LEAK(3), LEAK(4), LEAK(5), LEAK(6);
        bd_clean_mix(state->shapes[frame], mix[0], tails);
        if (p->banks > 1) {
            bd_clean_mix(state->shapes[p->frames + frame], mix[1], tails);
        }
    }
}

int32_t bd_clean_shapes(const clean_params *p, const leg_params *const *legs, clean_state *state,
                        const int16_t *trains) {
    for (leg_state *leg = state->legs; leg != state->legs + LEGS; leg++) {
        leg->live = leg->end = 0;
        leg->first = p->frames;
        for (int j = 0; j < TAILS; j++) {
            if (leg->history.tails[j] >> 8) {
                wake(p, leg);
            }
        }
    }
    int32_t status = 0;
    for (int i = 0; i < TRAINS; i++, trains += 8) {
        train t = {word_at(trains), word_at(trains + 2), word_at(trains + 4), word_at(trains + 6)};
        status |= t.pulses > 0 ? add_train(p, legs, state, &t) : 0;
    }
    for (int i = 0; i < LEGS; i++) {
        if (state->legs[i].live) {
            add_tails(p, legs[i], state->legs + i);
        }
    }
    return status;
}

/* A probe is the difference of a shape's coarse slope. Its product with a signal is that of their
 * two slopes, so offsets and slow waves drop out exactly. */
BD_STAGE void make_probe(const int32_t *shape, int32_t *probe, int32_t frames, int32_t shift) {
    int32_t before = 0;
    for (; --frames; shape += SHAPES, probe += MAX_TRACKED) {
        int32_t coarse = limit((((shape[SHAPES] - shape[0]) >> (shift - 1)) + 1) >> 1, MAX_SLOPE);
        *probe = before - coarse;
        before = coarse;
    }
    *probe = before;
}

BD_STAGE int32_t overlap(const int32_t *shape, const int32_t *probe, const int32_t *end) {
    int32_t sum = 0;
    for (; probe != end; shape += SHAPES, probe += MAX_TRACKED) {
        sum += *shape * *probe;
    }
    return sum >> 6;
}

void bd_clean_probes(const clean_params *p, const leg_params *leg, leg_state *state,
                     bool tracking) {
    for (int32_t k = 0; k < leg->tracked; k++) {
        int32_t *memory = state->history.memory + k, *probe = state->probes[0] + k;
        *memory = *memory * p->keep_q8 >> 8;
        if (!tracking) {
            continue;
        }
        make_probe(state->shapes[0] + k, probe, p->frames, leg->slope_shift[k]);
        tracker *t = state->trackers + k;
        for (int32_t j = 0; j <= k; j++) {
            t->overlaps[j] = overlap(state->shapes[0] + j, probe, probe + p->frames * MAX_TRACKED);
        }
        *memory += t->overlaps[k];
        int32_t divisor = *memory + leg->least_memory[k];
        t->share_q8 = divide(t->overlaps[k] << 8, divisor);
        for (t->shift = 0; divisor >> 10; t->shift++) {
            divisor >>= 1;
        }
        t->most = divisor * MAX_MOVE;
        t->inverse_q19 = divide(1 << 19, divisor);
    }
}
