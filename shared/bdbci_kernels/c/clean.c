/* The cleaning kernel's checks, and its work on each channel. See clean.h for the arithmetic. */
#include "clean_loops.h"
#include "lanes.h"

enum { MAX_WEIGHT = 1 << 14, MAX_SECOND_WEIGHT = 1 << 11, MAX_ERROR = 1 << 22 };
enum { MAX_SQUARE = 1 << 24 };

static const int32_t *limits_of(const clean_params *p) { return (const int32_t *)(p + 1); }

static const int16_t *weights_of(const clean_params *p, const leg_params *leg) {
    return (const int16_t *)(leg->banks + p->banks);
}

/* Where a source begins in its leg's parameters. The one after the last is the next leg. */
static size_t source_offset(const clean_params *p, int32_t index) {
    size_t channels = (size_t)p->channels;
    return sizeof(leg_params) + (size_t)p->banks * (sizeof(bank_params) + 2 * SHAPES * channels) +
           (size_t)index * (sizeof(source_params) + 4 * channels);
}

static const source_params *source_of(const clean_params *p, const leg_params *leg, int32_t index) {
    return (const source_params *)((const char *)leg + source_offset(p, index));
}

/* Whether the values' sizes add up to under 2^16. */
static bool has_headroom(const int16_t *values, int32_t count) {
    int32_t sum = 0;
    for (int32_t at = 0; at != count; at++) {
        sum += values[at] < 0 ? -values[at] : values[at];
    }
    return sum < 1 << 16;
}

static bool leg_is_valid(const clean_params *p, const leg_params *leg) {
    bool valid = (!leg->period_us || bd_within(leg->period_us, LEAST_PERIOD_US, MAX_PERIOD_US)) &&
                 bd_within(leg->tracked, 0, MAX_TRACKED) && bd_within(leg->tail_gain, 0, 1 << 12);
    for (int32_t k = 0; valid && k < leg->tracked; k++) {
        valid = bd_within(leg->slope_shift[k], 1, 14) &&
                bd_within(leg->least_memory[k], 1, 1 << 20);
    }
    for (const bank_params *bank = leg->banks; bank != leg->banks + p->banks; bank++) {
        for (int k = 0; valid && k < SHAPES; k++) {
            valid = has_headroom(bank->mix + k * TAILS, TAILS);
        }
    }
    for (int32_t i = 0; valid && i < leg->rank; i++) {
        const source_params *source = source_of(p, leg, i);
        valid = has_headroom(source->taps, TAPS) && has_headroom(source->weights, p->channels) &&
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
           bd_within(p->keep_q8, 0, 240) && bd_within(p->banks, 1, MAX_BANKS) &&
           p->banks * p->frames <= MAX_FRAMES;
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
        if (!bd_within(leg->rank, 0, MAX_RANK)) {
            return false;
        }
        bytes += source_offset(p, leg->rank);
        if (words * 4 < bytes || !leg_is_valid(p, leg)) {
            return false;
        }
    }
    size_t samples = channels * (size_t)p->frames;
    sizes->state_bytes = sizeof(clean_state) + 4 * LEGS * SHAPES * channels * (size_t)p->banks;
    sizes->input_bytes = 2 * samples + 16 * TRAINS;
    sizes->output_bytes = (samples + 1) / 2 * 4 + 4;
    return words * 4 == bytes;
}

/* Moves a channel's weights, and gives the part of each move that applies to this block. */
BD_STAGE void track(const leg_params *leg, const leg_state *state, const channel_work *work,
                    int32_t *weights, int32_t *applied) {
    int32_t errors[MAX_TRACKED], moves[MAX_TRACKED];
    bd_clean_correlate(work, state->probes[0], errors);
    for (int32_t k = 0; k < leg->tracked; k++) {
        const tracker *t = state->trackers + k;
        int32_t error = limit(errors[k], MAX_ERROR) * 64;
        for (int32_t j = 0; j < k; j++) {
            error -= moves[j] * t->overlaps[j];
        }
        int32_t move = (limit(error >> t->shift, t->most) * t->inverse_q19 + (1 << 18)) >> 19;
        moves[k] = limit(weights[k] + move, MAX_WEIGHT) - weights[k];
        weights[k] += moves[k];
        applied[k] = (moves[k] * t->share_q8 + 128) >> 8;
    }
    for (volatile int32_t *rest = applied + leg->tracked; rest != applied + MAX_TRACKED; rest++) {
        *rest = 0;
    }
}

static void project(const clean_params *p, const leg_params *leg, leg_state *state, int32_t index,
                    int16_t *frame) {
    const source_params *source = source_of(p, leg, index);
    int32_t line[TAPS - 1 + MAX_FRAMES], taps[TAPS], *past = state->history.past[index];
    for (int32_t at = 0; at < p->frames; at++) {
        int32_t sum = bd_clean_estimate(frame + at * p->channels, source->weights, p->channels);
        line[TAPS - 1 + at] = to_int16((sum >> 13) - source->centre);
    }
    for (int i = 0; i < TAPS; i++) {
        taps[i] = source->taps[TAPS - 1 - i];
    }
    for (int i = 0; i < TAPS - 1; i++) {
        line[i] = state->history.projecting ? past[i] : line[TAPS - 1];
    }
    for (int32_t at = state->first; at < state->end; at++) {
        const int32_t *s = line + at;
        int32_t sum = s[0] * taps[0] + s[1] * taps[1] + s[2] * taps[2] + s[3] * taps[3] +
                      s[4] * taps[4] + s[5] * taps[5] + s[6] * taps[6] + s[7] * taps[7];
        bd_clean_take(frame + at * p->channels, source->weights + p->channels, p->channels,
                      to_int16(sum >> 13));
    }
    for (int i = 0; i < TAPS - 1; i++) {
        ((volatile int32_t *)past)[i] = line[p->frames + i];
    }
}

/* Over the steps from even frames to odd ones. Each square saturates, so the sum stays in range. */
BD_STAGE int32_t roughness(const int16_t *even, const int16_t *odd, int32_t stride, int32_t at) {
    uint32_t sum = 0;
    for (; at >= 0; at -= stride) {
        uint32_t step = (uint32_t)(odd[at] - even[at]), square = step * step;
        sum += square < MAX_SQUARE ? square : MAX_SQUARE;
    }
    return (int32_t)sum;
}

static bool pulsing(const leg_state *state) { return state->first < state->end; }

BD_STAGE int32_t subtract_templates(const clean_params *p, const leg_params *const *legs,
                                    clean_state *state, const int16_t *input, int16_t *output,
                                    bool may_track) {
    int32_t signal[MAX_FRAMES], applied[SHAPES], status = ACTIVE;
    const channel_work work = {signal, signal + p->frames, 2 * p->channels, p->linear};
    const int32_t each_channel = p->banks * SHAPES, each_leg = p->channels * each_channel;
    int32_t *weights = state->weights;
    bd_clear(applied, sizeof applied);
    for (int32_t channel = 0; channel < p->channels; channel++, weights += each_channel) {
        status |= bd_clean_load(&work, input + channel);
        for (int i = 0; i < LEGS; i++) {
            const int32_t banks = state->legs[i].live && legs[i]->tail_gain ? p->banks : 0;
            for (int32_t bank = 0; bank < banks; bank++) {
                bd_clean_subtract(&work, state->legs[i].shapes[bank * p->frames],
                                  weights + i * each_leg + bank * SHAPES);
            }
        }
        /* The last leg's correction is made in storing, which saves a pass. */
        const int32_t *shapes = state->legs[0].shapes[0];
        for (int i = 0; may_track && i < LEGS; i++) {
            if (legs[i]->tracked && pulsing(state->legs + i)) {
                if (i && legs[0]->tracked && pulsing(state->legs)) {
                    bd_clean_subtract(&work, shapes, applied);
                }
                track(legs[i], state->legs + i, &work, weights + i * each_leg, applied);
                shapes = state->legs[i].shapes[0];
            }
        }
        bd_clean_store(&work, shapes, applied, output + channel);
    }
    return status;
}

static void restore_weights(const clean_params *p, const leg_params *const *legs,
                            clean_state *state) {
    int32_t *weight = state->weights;
    for (int i = 0; i < LEGS; i++) {
        bd_clear(state->legs[i].history.memory, sizeof state->legs[i].history.memory);
        const int16_t *fitted = weights_of(p, legs[i]);
        for (int32_t set = 0; set < p->channels * p->banks; set++) {
            for (int k = 0; k < SHAPES; k++) {
                *weight++ = limit(*fitted++, set & (p->banks - 1) ? MAX_SECOND_WEIGHT : MAX_WEIGHT);
            }
        }
    }
}

/* Volatile, or the compiler would call memcpy, which the device's module lacks. */
static void copy(const volatile int16_t *input, int16_t *output, int32_t samples) {
    for (const int16_t *end = output + samples; output != end;) {
        *output++ = *input++;
    }
}

BD_STAGE int32_t finish(const clean_params *p, const leg_params *const *legs, clean_state *state,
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
    const int32_t stride = 2 * p->channels, last = (p->frames / 2 - 1) * stride;
    int32_t over = 0;
    for (int32_t channel = 0; pulses_came && channel < p->channels; channel++) {
        const int16_t *even = output + channel;
        int32_t found = roughness(even, even + p->channels, stride, last);
        over += found > limits_of(p)[channel];
        if (4 * over >= p->channels || found >> 4 > limits_of(p)[channel]) {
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
    legs[1] = (const leg_params *)source_of(p, legs[0], legs[0]->rank);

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
