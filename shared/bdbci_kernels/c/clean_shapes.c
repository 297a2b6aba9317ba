/* The part of the cleaning kernel that all channels share. See clean.h for the arithmetic. */
#include "clean.h"
#include "lanes.h"

enum { MAX_AGE_US = 1 << 29, MAX_SHAPE = 1 << 13, MAX_SLOPE = 31, ONE_PULSE = 1 << 12 };
enum { MAX_RATE = 1 << 16, MAX_TAIL = (1 << 23) - 1, PERIOD_TOLERANCE_SHIFT = 6 };

typedef struct {
    int32_t leg, first_us, period_us, pulses;
} train;

int32_t bd_clean_divide(int32_t dividend, int32_t divisor) {
    uint32_t left = (uint32_t)(dividend < 0 ? -dividend : dividend), part = (uint32_t)divisor;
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
    return dividend < 0 ? -quotient : quotient;
}

/* The input is aligned to two bytes only. */
static int32_t word_at(const int16_t *halves) { return halves[1] * 65536 + (uint16_t)halves[0]; }

static int32_t frame_us(const clean_params *p, int32_t frame) { return frame * p->frame_us_q8 >> 8; }

BD_STAGE void add_row(int32_t *shapes, const int16_t *row, int32_t fraction) {
#define ADD(k) shapes[k] += row[k] + ((row[k + SHAPES] - row[k]) * fraction >> 8)
    ADD(0), ADD(1), ADD(2), ADD(3), ADD(4), ADD(5);
}

/* `age_us` is that of the oldest pulse in reach, at the first frame. Until the tails are made, the
 * first probe's room holds the pulse rate: each pulse is shared between two frames. */
static void add_pulses(const clean_params *p, const leg_params *leg, leg_state *state,
                       const train *t, int32_t age_us) {
    int32_t first = 0;
    for (int32_t left = t->pulses; left; left--, age_us -= t->period_us) {
        while (first < p->frames && age_us + frame_us(p, first) < 0) {
            first++;
        }
        if (first == p->frames) {
            return;
        }
        int32_t frame = first, age;
        for (; frame < p->frames && (age = age_us + frame_us(p, frame)) < p->span_us; frame++) {
            int32_t place = age * p->step_rate >> 12;
            add_row(state->shapes[frame], leg->banks[0].table[place >> 8], place & 255);
            if (p->banks > 1) {
                add_row(state->shapes[p->frames + frame], leg->banks[1].table[place >> 8],
                        place & 255);
            }
            int32_t off = ((age - LEAD_US) * p->frame_rate >> 12) - ONE_PULSE;
            if (off > -ONE_PULSE && off < ONE_PULSE) {
                state->probes[frame][0] += ONE_PULSE - (off < 0 ? -off : off);
            }
        }
        state->first = first < state->first ? first : state->first;
        state->end = frame > state->end ? frame : state->end;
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
        int32_t gone = bd_clean_divide(age_us - p->span_us, t->period_us) + 1;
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

BD_STAGE void mix_tails(int32_t *shape, const int32_t *m, const int32_t *tails) {
    for (const int32_t *end = shape + SHAPES; shape != end; m += TAILS, shape++) {
        int32_t sum = m[0] * tails[0] + m[1] * tails[1] + m[2] * tails[2] + m[3] * tails[3] +
                      m[4] * tails[4] + m[5] * tails[5] + m[6] * tails[6];
        *shape = limit(*shape + (sum >> 11), MAX_SHAPE);
    }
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
        mix_tails(state->shapes[frame], mix[0], tails);
        if (p->banks > 1) {
            mix_tails(state->shapes[p->frames + frame], mix[1], tails);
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

void bd_clean_probes(const clean_params *p, const leg_params *leg, leg_state *state, bool tracking) {
    for (int32_t k = 0; k < leg->tracked; k++) {
        int32_t *memory = state->history.memory + k, *probe = state->probes[0] + k;
        *memory = *memory * p->keep_q8 >> 8;
        if (!tracking) {
            continue;
        }
        make_probe(state->shapes[0] + k, probe, p->frames, leg->slope_shift[k]);
        for (int32_t j = 0; j <= k; j++) {
            state->overlaps[k][j] =
                overlap(state->shapes[0] + j, probe, probe + p->frames * MAX_TRACKED);
        }
        int32_t energy = state->overlaps[k][k];
        *memory += energy;
        state->share_q8[k] = bd_clean_divide(energy << 8, *memory + leg->least_memory[k]);
    }
}
