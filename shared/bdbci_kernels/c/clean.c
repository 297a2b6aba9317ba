/* The cleaning kernel's checks, and its work on each channel. See clean.h for the arithmetic. */
#include "clean.h"

#include "lanes.h"

enum { Q = 12, MAX_WEIGHT = 1 << 14, MAX_ERROR = 1 << 24, MAX_STEP = 1 << 12 };

static int32_t to_int16(int32_t value) {
    return (int16_t)value == value ? value : (value >> 31) ^ INT16_MAX;
}

static const int32_t *limits_of(const clean_params *p) { return (const int32_t *)(p + 1); }

static const int16_t *weights_of(const leg_params *leg) { return (const int16_t *)(leg + 1); }

/* The source after a leg's last is where the next leg begins. */
static const source_params *source_of(const leg_params *leg, int32_t channels, int32_t index) {
    const char *first = (const char *)(weights_of(leg) + channels * SHAPES);
    return (const source_params *)(first + index * ((int32_t)sizeof(source_params) + 4 * channels));
}

/* Whether the sizes of every `stride`th value add up to under 2^16. */
static bool has_headroom(const int16_t *values, int32_t count, int32_t stride) {
    int32_t sum = 0;
    for (int32_t at = 0; at != count * stride; at += stride) {
        sum += values[at] < 0 ? -values[at] : values[at];
    }
    return sum < 1 << 16;
}

static bool leg_is_valid(const leg_params *leg, int32_t channels) {
    bool valid = (!leg->period_us || bd_within(leg->period_us, LEAST_PERIOD_US, MAX_PERIOD_US)) &&
                 bd_within(leg->tracked, 0, MAX_TRACKED) && bd_within(leg->tail_gain, 0, 1 << 12);
    for (int32_t k = 0; valid && k < leg->tracked; k++) {
        valid = bd_within(leg->slope_shift[k], 1, 14) && bd_within(leg->least_memory[k], 1, 1 << 20);
    }
    for (int k = 0; valid && k < SHAPES; k++) {
        valid = has_headroom(leg->mix[k], TAILS, 1);
    }
    for (int32_t i = 0; valid && i < leg->rank; i++) {
        const source_params *source = source_of(leg, channels, i);
        valid = has_headroom(source->taps, TAPS, 1) && has_headroom(source->pairs, channels, 2) &&
                bd_within(source->centre, INT16_MIN, INT16_MAX);
    }
    return valid;
}

static bool header_is_valid(const clean_params *p) {
    return bd_within(p->channels, 1, MAX_CHANNELS) && bd_within(p->frames, 2, MAX_FRAMES) &&
           bd_within(p->frame_us_q8, 500 << 8, 20000 << 8) &&
           p->span_us > p->frame_us_q8 >> 7 && /* so that no pulse falls between frames */
           bd_within(p->span_us, 2 * LEAD_US, 1 << 16) && bd_within(p->step_rate, 1, 1 << 15) &&
           (p->span_us - 1) * p->step_rate < STEPS << 20 && bd_within(p->frame_rate, 1, 1 << 15) &&
           bd_within(p->linear, 1, INT16_MAX) && bd_within(p->recovery, 1, 1 << 16) &&
           bd_within(p->keep_q8, 0, 240);
}

bool bd_clean_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    const clean_params *p = (const clean_params *)params;
    if (words * 4 < sizeof *p || !header_is_valid(p)) {
        return false;
    }
    size_t channels = (size_t)p->channels, bytes = sizeof *p + 4 * channels;
    for (int i = 0; i < LEGS; i++) {
        if (words * 4 < bytes + sizeof(leg_params)) {
            return false;
        }
        const leg_params *leg = (const leg_params *)((const char *)params + bytes);
        bytes += sizeof *leg + 2 * SHAPES * channels;
        bytes += (size_t)limit(leg->rank, MAX_RANK) * (sizeof(source_params) + 4 * channels);
        if (!bd_within(leg->rank, 0, MAX_RANK) || words * 4 < bytes ||
            !leg_is_valid(leg, p->channels)) {
            return false;
        }
    }
    size_t samples = channels * (size_t)p->frames;
    sizes->state_bytes = sizeof(clean_state) + 4 * LEGS * SHAPES * channels;
    sizes->input_bytes = 2 * samples + 16 * TRAINS;
    sizes->output_bytes = (samples + 1) / 2 * 4 + 4;
    return words * 4 == bytes;
}

/* A channel in Q12, with half a count added for the rounding. Gives whether it is all linear. */
BD_STAGE bool load(const clean_params *p, const int16_t *input, int32_t *signal) {
    const int32_t channels = p->channels, linear = p->linear;
    bool inside = true;
    for (const int32_t *end = signal + p->frames; signal != end; input += channels) {
        int32_t x = *input;
        if ((uint32_t)(x + linear) > (uint32_t)(2 * linear)) {
            inside = false;
        }
        *signal++ = (2 * x + 1) * (1 << (Q - 1));
    }
    return inside;
}

BD_STAGE void subtract(int32_t *signal, const int32_t *end, const int32_t *shapes,
                       const int32_t *w) {
    do {
        *signal++ -= shapes[0] * w[0] + shapes[1] * w[1] + shapes[2] * w[2] + shapes[3] * w[3] +
                     shapes[4] * w[4] + shapes[5] * w[5];
        shapes += SHAPES;
    } while (signal != end);
}

BD_STAGE int32_t correlate(const int32_t *signal, const int32_t *end, const int32_t *probe) {
    int32_t sum = 0;
    do {
        sum += (*signal++ >> Q) * *probe++;
    } while (signal != end);
    return sum;
}

BD_STAGE void correct(int32_t *signal, const int32_t *end, const int32_t *shape, int32_t weight) {
    do {
        *signal++ -= *shape * weight;
        shape += SHAPES;
    } while (signal != end);
}

static void track(const leg_params *leg, const leg_state *state, int32_t *signal, const int32_t *end,
                  int32_t *weights) {
    for (int32_t k = 0; k < leg->tracked; k++) {
        int32_t error = limit(correlate(signal, end, state->probes[k]), MAX_ERROR);
        int32_t step = bd_clean_divide(error * 64, state->history.memory[k] + leg->least_memory[k]);
        step = limit(weights[k] + step, MAX_WEIGHT) - weights[k];
        weights[k] += step;
        step = (step * state->share_q8[k] + 128) >> 8;
        if (step) {
            correct(signal, end, state->shapes[0] + k, step);
        }
    }
}

BD_STAGE void store(const int32_t *signal, const int32_t *end, int16_t *output, int32_t channels) {
    do {
        *output = (int16_t)to_int16(*signal++ >> Q);
        output += channels;
    } while (signal != end);
}

BD_STAGE int32_t estimate(const int16_t *frame, const int16_t *end, const int16_t *pairs) {
    int32_t sum = 0;
    do {
        sum += *frame++ * *pairs;
        pairs += 2;
    } while (frame != end);
    return sum;
}

BD_STAGE void take_source(int16_t *frame, const int16_t *end, const int16_t *pairs, int32_t size) {
    do {
        *frame = (int16_t)to_int16(*frame - ((pairs[1] * size + (1 << 14)) >> 15));
        pairs += 2;
    } while (++frame != end);
}

static void project(const clean_params *p, const leg_params *leg, leg_state *state, int32_t index,
                    int16_t *frame) {
    const source_params *source = source_of(leg, p->channels, index);
    int32_t *past = state->history.past[index];
    for (int32_t at = 0; at < p->frames; at++, frame += p->channels) {
        int32_t now = estimate(frame, frame + p->channels, source->pairs) >> 13;
        now = to_int16(now - source->centre);
        int32_t sum = source->taps[0] * now, newer = now;
        for (int i = 0; i < TAPS - 1; i++) {
            int32_t older = at || state->history.projecting ? past[i] : now;
            sum += source->taps[i + 1] * older;
            past[i] = newer;
            newer = older;
        }
        if (at >= state->first && at < state->end) {
            take_source(frame, frame + p->channels, source->pairs, to_int16(sum >> 13));
        }
    }
}

/* The sum of a channel's squared steps, each saturated, so that it stays under 2^30. */
BD_STAGE int32_t roughness(const int16_t *sample, const int16_t *last, int32_t channels) {
    int32_t sum = 0, before = *sample;
    do {
        sample += channels;
        uint32_t step = (uint32_t)(*sample - before), square = step * step;
        before = *sample;
        sum += square >> 24 ? MAX_STEP * MAX_STEP : (int32_t)square;
    } while (sample != last);
    return sum;
}

static bool pulsing(const leg_state *state) { return state->first < state->end; }

static int32_t subtract_templates(const clean_params *p, const leg_params *const *legs,
                                  clean_state *state, const int16_t *input, int16_t *output,
                                  bool may_track) {
    int32_t signal[MAX_FRAMES], *const end = signal + p->frames, status = ACTIVE;
    for (int32_t channel = 0; channel < p->channels; channel++) {
        int32_t *weights[LEGS];
        status |= load(p, input + channel, signal) ? 0 : SATURATED;
        for (int i = 0; i < LEGS; i++) {
            weights[i] = state->weights + (i * p->channels + channel) * SHAPES;
            if (state->legs[i].live) {
                subtract(signal, end, state->legs[i].shapes[0], weights[i]);
            }
        }
        for (int i = 0; i < LEGS; i++) {
            if (may_track && pulsing(state->legs + i)) {
                track(legs[i], state->legs + i, signal, end, weights[i]);
            }
        }
        store(signal, end, output + channel, p->channels);
    }
    return status;
}

static void restore_weights(const clean_params *p, const leg_params *const *legs,
                            clean_state *state) {
    int32_t *weight = state->weights;
    for (int i = 0; i < LEGS; i++) {
        bd_clear(state->legs[i].history.memory, sizeof state->legs[i].history.memory);
        for (int32_t at = 0; at < p->channels * SHAPES; at++) {
            *weight++ = limit(weights_of(legs[i])[at], MAX_WEIGHT);
        }
    }
}

/* Volatile, or the compiler would call memcpy, which the device's module lacks. */
static void copy(const volatile int16_t *input, int16_t *output, int32_t samples) {
    for (const int16_t *end = output + samples; output != end;) {
        *output++ = *input++;
    }
}

static int32_t finish(const clean_params *p, const leg_params *const *legs, clean_state *state,
                      int16_t *output) {
    bool pulses_came = false;
    for (int i = 0; i < LEGS; i++) {
        leg_state *leg = state->legs + i;
        for (int32_t index = 0; pulsing(leg) && index < legs[i]->rank; index++) {
            project(p, legs[i], leg, index, output);
        }
        leg->history.projecting = pulsing(leg);
        pulses_came |= pulsing(leg);
    }
    const int16_t *last = output + (p->frames - 1) * p->channels;
    for (int32_t channel = 0; pulses_came && channel < p->channels; channel++) {
        if (roughness(output + channel, last + channel, p->channels) > limits_of(p)[channel]) {
            return RESIDUAL;
        }
    }
    return 0;
}

void bd_clean_step(const int32_t *params, void *memory, const int16_t *input, void *output,
                   int flags) {
    const clean_params *p = (const clean_params *)params;
    const int32_t samples = p->frames * p->channels;
    const bool may_track = !(flags & BD_SPOILT);
    clean_state *state = memory;
    const leg_params *legs[LEGS];
    legs[0] = (const leg_params *)(limits_of(p) + p->channels);
    legs[1] = (const leg_params *)source_of(legs[0], p->channels, legs[0]->rank);

    for (int i = 0; flags & BD_RESUME && i < LEGS; i++) {
        bd_clear(&state->legs[i].history, sizeof(leg_history));
    }
    if (!state->loaded) {
        restore_weights(p, legs, state);
    }
    int32_t status = bd_clean_shapes(p, legs, state, input + samples);
    for (int i = 0; i < LEGS; i++) {
        bd_clean_probes(p, legs[i], state->legs + i, may_track && pulsing(state->legs + i));
    }
    int32_t *status_at = (int32_t *)output + (samples + 1) / 2;
    status_at[-1] = 0; /* the padding, if there is any */
    if (state->legs[0].live || state->legs[1].live) {
        status |= subtract_templates(p, legs, state, input, output, may_track);
    } else {
        copy(input, output, samples);
    }
    status |= finish(p, legs, state, output);
    state->recovering = status & SATURATED ? p->recovery : state->recovering - !!state->recovering;
    *status_at = status | (state->recovering ? SATURATED : 0);
    state->loaded = !(*status_at & (SATURATED | RESIDUAL));
}
