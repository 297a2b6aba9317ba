/* See bandpower.h for the arithmetic. */
#include "bandpower.h"

#include "lanes.h"

enum { Q = 14, REMAINDER = (1 << Q) - 1, MIX_SHIFT = 9, SQUARE_SHIFT = 4 };
enum { LEAST_EXPONENT = 8, WORKING_EXPONENT = 16, MAX_SCALE = 64, MAX_HOLD = 1024 };

typedef struct {
    bd_lanes last[4]; /* a notch's u', u'', y', y''; a band's y', y'', z', z'' */
    bd_ulanes remainders[2];
} filter_state;

/* The state of BD_LANES channels. */
typedef struct {
    bd_lanes d[2], v[2];  /* d and (1 - z^-2) d, two frames ago and one frame ago */
    bd_lanes rise, quiet; /* e - 8, and the blocks in a row that would have fitted e - 1 */
    filter_state filters[];
} group_state;

/* One block's scratch space. bandpower_m0.S knows the layout of this and of the two states. */
typedef struct {
    bd_lanes *signal;
    const int32_t *common;
    int32_t frames, scale, frame_bytes;
} workspace;

#ifdef __ARM_ARCH_6M__
int32_t bd_m0_numerator(const workspace *work, const int16_t *input, int32_t *d_and_v);
uint32_t bd_m0_band(const workspace *work, const bd_band *band, int32_t *state, int32_t lift);
void bd_m0_notch(const workspace *work, const bd_notch *filter, int32_t *state);
void bd_m0_mix(const workspace *work, const int16_t *input, const int32_t *row);
#endif

static size_t group_bytes(const bd_bandpower *p) {
    return sizeof(group_state) + (size_t)(p->notches + p->bands) * sizeof(filter_state);
}

static const bd_notch *notches_of(const bd_bandpower *p) { return (const bd_notch *)(p + 1); }

static const bd_band *bands_of(const bd_bandpower *p) {
    return (const bd_band *)(notches_of(p) + p->notches);
}

static const int32_t *matrix_of(const bd_bandpower *p) {
    return (const int32_t *)(bands_of(p) + p->bands);
}

bool bd_bandpower_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    const bd_bandpower *p = (const bd_bandpower *)params;
    if (words * 4 < sizeof *p || !bd_within(p->channels, 1, BD_MAX_CHANNELS) ||
        !bd_within(p->frames, 2, BD_MAX_FRAMES) || !bd_within(p->bands, 1, BD_MAX_BANDS) ||
        !bd_within(p->notches, 0, BD_MAX_NOTCHES) || !bd_within(p->mixed, 0, 1) ||
        !bd_within(p->scale, 1, MAX_SCALE) || !bd_within(p->share, 0, MAX_SCALE) ||
        (p->share && p->share * p->channels != p->scale) || !bd_within(p->hold, 1, MAX_HOLD)) {
        return false;
    }
    size_t channels = (size_t)p->channels;
    sizes->state_bytes = (channels + BD_LANES - 1) / BD_LANES * group_bytes(p);
    sizes->input_bytes = (size_t)p->frames * channels * sizeof(int16_t);
    sizes->output_bytes = (size_t)p->bands * channels * sizeof(bd_energy);
    return words * 4 == sizeof *p + (size_t)p->notches * sizeof(bd_notch) +
                            (size_t)p->bands * sizeof(bd_band) +
                            (size_t)p->mixed * channels * channels * 4;
}

/* What the common average takes from each frame. */
BD_STAGE void share_frames(const bd_bandpower *p, const int16_t *input, int32_t *common) {
    const int channels = p->share ? p->channels : 0;
    for (const int32_t *end = common + p->frames; common != end; common++) {
        int32_t sum = 0;
        const int16_t *const eights = input + (channels & ~7);
#if BD_LANES == 8
        bd_lanes sums = {0};
        for (; input != eights; input += 8) {
            sums += BD_LOAD_SAMPLES(input);
        }
        sum = BD_SUM_LANES(sums);
#else
        for (; input != eights; input += 8) {
            sum += input[0] + input[1] + input[2] + input[3];
            sum += input[4] + input[5] + input[6] + input[7];
        }
#endif
        for (int rest = channels & 7; rest; rest--) {
            sum += *input++;
        }
        *common = sum * p->share;
    }
}

BD_STAGE void reference(const bd_bandpower *p, const int16_t *input, int width,
                        const int32_t *common, bd_lanes *signal) {
    const int32_t scale = p->scale, channels = p->channels;
    const bd_lanes *const end = signal + p->frames;
    if (BD_LANES == 1 || width == BD_LANES) {
        for (; signal != end; input += channels) {
            *signal++ = BD_LOAD_SAMPLES(input) * scale - *common++;
        }
    }
    for (; signal != end; input += channels) {
        bd_lanes x = {0};
        for (int lane = 0; lane < width; lane++) {
            BD_LANE(x, lane) = input[lane];
        }
        *signal++ = x * scale - *common++;
    }
}

BD_INLINE void mix(const workspace *work, const int16_t *input, int width, const int32_t *rows) {
#ifdef __ARM_ARCH_6M__
    (void)width;
    bd_m0_mix(work, input, rows);
#else
    const int channels = work->frame_bytes / (int)sizeof *input;
    bd_lanes weights[BD_MAX_CHANNELS], *signal = work->signal;
    for (int from = 0; from < channels; from++) {
        for (int lane = 0; lane < BD_LANES; lane++) {
            BD_LANE(weights[from], lane) = lane < width ? rows[lane * channels + from] : 0;
        }
    }
    for (const bd_lanes *end = signal + work->frames; signal != end; input += channels) {
        bd_ulanes sum = {0};
        for (int from = 0; from < channels; from++) {
            sum += BD_TIMES(weights[from], input[from]);
        }
        *signal++ = (bd_lanes)sum >> MIX_SHIFT;
    }
#endif
}

/* Turns d into u in place, and gives the bits that the sizes of u occupy. */
BD_STAGE void numerator(group_state *state, bd_lanes *signal, int frames, bd_lanes *occupied) {
    bd_lanes bits = {0}, d[2], v[2];
    for (int phase = 0; phase < 2; phase++) { /* Even and odd frames never meet. */
        bd_lanes old_d = state->d[phase], old_v = state->v[phase];
        for (int frame = phase; frame < frames; frame += 2) {
            bd_lanes new_d = signal[frame], new_v = new_d - old_d, u = new_v - old_v;
            signal[frame] = u;
            bits |= u ^ (u >> 31);
            old_d = new_d;
            old_v = new_v;
        }
        d[(phase + frames) & 1] = old_d;
        v[(phase + frames) & 1] = old_v;
    }
    for (int phase = 0; phase < 2; phase++) {
        state->d[phase] = d[phase];
        state->v[phase] = v[phase];
    }
    *occupied = bits;
}

/* Moves one channel's exponent for this block, and its filters' states with it. */
BD_INLINE void follow_level(const bd_bandpower *p, group_state *state, int lane, int32_t bits) {
    (void)lane;
    int32_t rise = BD_LANE(state->rise, lane), up = 0, down = 0;
    int32_t over = bits >> (LEAST_EXPONENT - 1) >> rise;
    int32_t quiet = over || !rise ? 0 : BD_LANE(state->quiet, lane) + 1;
    while (over >>= 1) {
        up++;
    }
    if (quiet > p->hold) {
        down = 1;
        quiet = 0;
    }
    BD_LANE(state->quiet, lane) = quiet;
    if (up || down) {
        BD_LANE(state->rise, lane) = rise + up - down;
        for (int filter = p->notches + p->bands; filter--;) {
            for (int i = 0; i < 4; i++) {
                uint32_t value = (uint32_t)(BD_LANE(state->filters[filter].last[i], lane) >> up);
                BD_LANE(state->filters[filter].last[i], lane) = (int32_t)(value << down);
            }
        }
    }
}

BD_STAGE void rescale(bd_lanes *signal, int frames, const bd_lanes *left, const bd_lanes *right) {
    const bd_ulanes up = (bd_ulanes)*left;
    const bd_lanes down = *right;
    for (const bd_lanes *end = signal + frames; signal != end; signal++) {
        *signal = (bd_lanes)((bd_ulanes)*signal << up) >> down;
    }
}

BD_INLINE void notch(const workspace *work, const bd_notch *filter, filter_state *state) {
#ifdef __ARM_ARCH_6M__
    bd_m0_notch(work, filter, state->last);
#else
    bd_lanes *signal = work->signal;
    const int32_t b0 = filter->b0, b1 = filter->b1, a1 = filter->a1, a2 = filter->a2;
    bd_lanes u1 = state->last[0], u2 = state->last[1], y1 = state->last[2], y2 = state->last[3];
    for (const bd_lanes *end = signal + work->frames; signal != end; signal++) {
        bd_ulanes sum = BD_TIMES((bd_ulanes)*signal + (bd_ulanes)u2, b0) + BD_TIMES(u1, b1) +
                        BD_TIMES(y2, a2) + BD_TIMES(y1, a1);
        u2 = u1;
        u1 = *signal;
        y2 = y1;
        *signal = y1 = (bd_lanes)sum >> Q;
    }
    state->last[0] = u1;
    state->last[1] = u2;
    state->last[2] = y1;
    state->last[3] = y2;
#endif
}

#ifndef __ARM_ARCH_6M__
/* `shaped` is a constant at each call, so that a plain band does none of a shaped one's work. */
BD_INLINE void pass_band(const workspace *work, const bd_band *band, filter_state *state,
                         const bd_lanes *lift, bd_ulanes *energy, const bool shaped) {
    const bd_lanes *signal = work->signal;
    const bd_ulanes none = {0}, gain = (none + (uint32_t)band->first.gain) << (bd_ulanes)*lift;
    const uint32_t kept = shaped ? REMAINDER : 0;
    bd_lanes y1 = state->last[0], y2 = state->last[1], z1 = state->last[2], z2 = state->last[3];
    bd_ulanes total = none, exact = none, y = state->remainders[0], z = state->remainders[1];
    for (const bd_lanes *end = signal + work->frames; signal != end; signal++) {
        y = (y & kept) + ((bd_ulanes)*signal * gain + BD_TIMES(y2, band->first.a2)) +
            BD_TIMES(y1, band->first.a1);
        y2 = y1;
        y1 = (bd_lanes)y >> Q;
        z = (z & kept) + (BD_TIMES(y1, band->second.gain) + BD_TIMES(z2, band->second.a2)) +
            BD_TIMES(z1, band->second.a1);
        z2 = z1;
        z1 = (bd_lanes)z >> Q;
        bd_ulanes coarse = (bd_ulanes)(z1 >> SQUARE_SHIFT);
        total += coarse * coarse;
        exact += (bd_ulanes)z1 * (bd_ulanes)z1;
    }
    state->last[0] = y1;
    state->last[1] = y2;
    state->last[2] = z1;
    state->last[3] = z2;
    state->remainders[0] = y & kept;
    state->remainders[1] = z & kept;
    /* `exact` may have wrapped, but its small distance from `total` has not. */
    bd_lanes missed = (bd_lanes)(exact - (total << 2 * SQUARE_SHIFT)) >> 2 * SQUARE_SHIFT;
    *energy = shaped ? total + (bd_ulanes)missed : total;
}
#endif

/* `lift` is the part of u's scaling that costs nothing here, as a left shift of the gain. */
BD_INLINE void band_energy(const workspace *work, const bd_band *band, filter_state *state,
                           const bd_lanes *lift, bd_ulanes *energy) {
#ifdef __ARM_ARCH_6M__
    *energy = bd_m0_band(work, band, state->last, *lift);
#else
    if (band->shaped) {
        pass_band(work, band, state, lift, energy, true);
    } else {
        pass_band(work, band, state, lift, energy, false);
    }
#endif
}

/* Fills `work->signal` with the u of the channels from `first` on. */
BD_INLINE void load(const bd_bandpower *p, const int16_t *input, int first, int width, bool resume,
                    group_state *state, const workspace *work, bd_lanes *bits) {
#ifdef __ARM_ARCH_6M__
    if (!p->mixed && !resume) {
        *bits = bd_m0_numerator(work, input + first, state->d);
        return;
    }
#endif
    if (p->mixed) {
        mix(work, input, width, matrix_of(p) + first * p->channels);
    } else {
        reference(p, input + first, width, work->common, work->signal);
    }
    if (resume) {
        bd_clear(state, group_bytes(p));
        state->d[0] = state->d[1] = work->signal[0];
    }
    numerator(state, work->signal, p->frames, bits);
}

BD_PER_PROCESSOR
static void run_channels(const bd_bandpower *p, char *states, const int16_t *input,
                         void *output, bool narrow, bool resume, int first, int end) {
    const int channels = p->channels, frames = p->frames, notches = p->notches;
    const bd_band *const bands = bands_of(p), *const bands_end = bands + p->bands;
    int32_t common[BD_MAX_FRAMES];
    bd_lanes signal[BD_MAX_FRAMES];
    const workspace work = {signal, common, frames, p->scale, channels * (int)sizeof *input};
    share_frames(p, input, common);

    states += (size_t)first / BD_LANES * group_bytes(p);
    for (; first < end; first += BD_LANES) {
        group_state *state = (group_state *)states;
        const int width = BD_LANES > 1 && channels - first < BD_LANES ? channels - first : BD_LANES;
        bd_lanes bits, lift = {0}, drop = {0};
        load(p, input, first, width, resume, state, &work, &bits);

        bool dropping = false;
        for (int lane = 0; lane < BD_LANES; lane++) {
            follow_level(p, state, lane, BD_LANE(bits, lane));
            int32_t spare = WORKING_EXPONENT - LEAST_EXPONENT - BD_LANE(state->rise, lane);
            BD_LANE(lift, lane) = spare > 0 ? spare : 0;
            BD_LANE(drop, lane) = spare < 0 ? -spare : 0;
            dropping |= spare < 0;
        }
        filter_state *filter = state->filters;
        if (dropping || notches) {
            rescale(signal, frames, &lift, &drop);
            lift &= 0;
            for (int i = 0; i < notches; i++) {
                notch(&work, notches_of(p) + i, filter++);
            }
        }
        int at = first;
        for (const bd_band *band = bands; band != bands_end; band++, at += channels) {
            bd_ulanes energy;
            band_energy(&work, band, filter++, &lift, &energy);
            for (int lane = 0; lane < width; lane++) {
                if (narrow) {
                    ((uint32_t *)output)[at + lane] = BD_LANE(energy, lane);
                } else {
                    ((bd_energy *)output)[at + lane] =
                        bd_widen(BD_LANE(energy, lane), BD_LANE(state->rise, lane));
                }
            }
        }
        for (int lane = 0; narrow && lane < width; lane++) {
            uint8_t *rises = (uint8_t *)((uint32_t *)output + p->bands * channels);
            rises[first + lane] = (uint8_t)BD_LANE(state->rise, lane);
        }
        states = (char *)filter;
    }
}

void bd_bandpower_part(const bd_bandpower *params, void *state, const int16_t *input,
                       uint32_t *narrow, int flags, int first, int end) {
    run_channels(params, state, input, narrow, true, flags & BD_RESUME, first, end);
}

void bd_bandpower_step(const int32_t *params, void *state, const int16_t *input, void *output,
                       int flags) {
    const bd_bandpower *p = (const bd_bandpower *)params;
    run_channels(p, state, input, output, false, flags & BD_RESUME, 0, p->channels);
}
