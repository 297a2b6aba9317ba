/* What the decoders that compare one power with a threshold share.
 *
 * A level is the log2 of a power, in Q10. A decision is due every `every` blocks once `span` blocks
 * have come. With P the power and T that of `centre`, its value is P / (P + T), or T / (P + T) if
 * `falling`. Above `move_above` enters MOVE, and below `idle_below` enters IDLE. A spoilt block
 * within the span, or a level outside `least` to `most`, gives IDLE.
 */
#ifndef BD_LEVEL_H
#define BD_LEVEL_H

#include "kernel.h"
#include "logistic.h"

enum { BD_MAX_LEVEL = 1 << 18, BD_MAX_LEVEL_SPAN = 256, BD_RAIL = 32767 };

typedef struct {
    int32_t span, every, falling, centre, least, most, move_above, idle_below;
} bd_level_rule;

typedef struct {
    int32_t filled; /* blocks since the start or a pause, up to the span */
    int32_t wait;   /* blocks until the next decision */
    int32_t spoilt; /* blocks until the last spoilt one has left the span */
    int32_t moving;
} bd_level_state;

static inline bool bd_level_rule_is_valid(const bd_level_rule *rule) {
    return bd_within(rule->span, 1, BD_MAX_LEVEL_SPAN) &&
           bd_within(rule->every, 1, BD_MAX_LEVEL_SPAN) && bd_within(rule->falling, 0, 1) &&
           bd_within(rule->centre, -BD_MAX_LEVEL, BD_MAX_LEVEL) &&
           bd_within(rule->move_above, 0, BD_PROBABILITY_ONE) &&
           bd_within(rule->idle_below, 1, rule->move_above); /* At 0, MOVE could never end. */
}

/* Whether the channel of `sample` never changes in its block, or touches the converter's rail. */
static inline bool bd_channel_is_lost(const int16_t *sample, int32_t frames, int32_t channels) {
    int32_t changes = 0;
    for (int32_t at = 0; frames--; at += channels) {
        if (!bd_within(sample[at], 1 - BD_RAIL, BD_RAIL - 1)) {
            return true;
        }
        changes |= sample[at] ^ sample[0];
    }
    return !changes;
}

/* Counts a block and starts its decision. True if `bd_level_decide` must finish it. */
static inline bool bd_level_is_due(const bd_level_rule *rule, bd_level_state *state,
                                   const int16_t *input, int32_t frames, int32_t channels,
                                   int flags, bd_decision *decision) {
    bool spoilt = flags & BD_SPOILT;
    for (int32_t channel = 0; channel < channels; channel++) {
        spoilt |= bd_channel_is_lost(input + channel, frames, channels);
    }
    if (flags & BD_RESUME) {
        state->filled = state->wait = 0;
    }
    state->filled += state->filled < rule->span;
    state->spoilt = spoilt ? rule->span : state->spoilt - (state->spoilt > 0);

    bd_clear(decision, sizeof *decision);
    if (state->filled == rule->span && state->wait-- == 0) {
        state->wait = rule->every - 1;
        decision->status = state->spoilt ? BD_NO_SIGNAL : BD_DECIDED;
        state->moving &= !state->spoilt;
    }
    decision->state = state->moving;
    return decision->status == BD_DECIDED;
}

/* `level` is at most BD_MAX_LEVEL in size. The evidence is written even for an implausible signal,
 * so that a test vector of noise still tests the arithmetic. */
static inline void bd_level_decide(const bd_level_rule *rule, bd_level_state *state, int32_t level,
                                   bool plausible, bd_decision *decision) {
    enum { LN2_Q12 = 2839 };
    int32_t beyond = rule->falling ? rule->centre - level : level - rule->centre;
    decision->evidence = (beyond * LN2_Q12) >> 10;
    if (plausible && bd_within(level, rule->least, rule->most)) {
        decision->value = bd_probability(decision->evidence);
        state->moving = state->moving ? decision->value >= rule->idle_below
                                      : decision->value > rule->move_above;
    } else {
        decision->status = BD_IMPLAUSIBLE;
        state->moving = 0;
    }
    decision->state = state->moving;
}

#endif
