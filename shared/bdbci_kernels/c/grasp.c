/* The grasp decoder: a joint covariance, its logarithm, a linear rule and a two-state HMM.
 *
 * Input: int16 [frames][channels]. Output: one bd_decision.
 *
 * 1. Each channel, less its first sample and times 2^10, passes the notches and then two sections
 *    a band. A band in `envelopes` is rectified and smoothed by one pole. Coefficients are Q28 and
 *    at most 2 in size, and each product is rounded. Signals are ordered [channel][band].
 * 2. The projection whitens the signals, and takes their Riemannian mean to the identity. The
 *    sizes of a row's weights add up to at most 1.
 * 3. A block's projected signals share an exponent that brings them to 12 bits. Their products are
 *    summed over the block and then over `window` blocks: the covariance C.
 * 4. The level is log2 trace(C) - `centre`. The shape is log2 of C scaled to a mean eigenvalue of 1,
 *    with a ridge (grasp_matrix.h). Both are Q10. A level outside its bounds, or a shape whose
 *    squares add up to more than `most_spread`, is implausible.
 * 5. The evidence is bias + gain x weights . (shape + level I) / 2^8, as log-odds (logistic.h).
 * 6. A forward filter, which starts at IDLE; then its probability is smoothed by one pole.
 * 7. Above `move_above` the grasp begins, and lasts at least `shortest_move` decisions. Below
 *    `idle_below` it ends, and cannot begin again for `freeze` decisions.
 *
 * Headroom: the filters may gain 16 times over full scale before a product is wrong. Other
 * parameters than the host's give wrong numbers, but no undefined behaviour. A block in which a
 * channel never changes counts as BD_SPOILT. With BD_SLICED, a call does a few frames or one term
 * of the logarithm.
 */
#include "grasp_matrix.h"
#include "kernel.h"
#include "lanes.h"
#include "logistic.h"

enum { MAX_SIGNALS = 32, MAX_FRAMES = 64, MAX_NOTCHES = 8, MAX_WINDOW = 8, MAX_WAIT = 6000 };
enum { INPUT_ONE = 1 << 10, SIGNAL_BITS = 12, WINDOW_BITS = 3, TRACE_BITS = 5, SLICE_FRAMES = 4 };
enum { LOG_ONE = 1 << 10, MAX_LEVEL = 16 * LOG_ONE, MAX_EVIDENCE = BD_MAX_ODDS / 2 };

typedef struct {
    int32_t b0, b1, b2, a1, a2; /* y = b0 x + b1 x' + b2 x'' + a1 y' + a2 y'' */
} section;

/* The parameters are this, section[notches + 2 bands], the projection as [size][signal], and the
 * weights as a triangle of 16-bit numbers in which those off the diagonal count for both halves. */
typedef struct {
    int32_t channels, frames, bands, notches, envelopes, envelope_step;
    int32_t size, window, ridge; /* The ridge is a share of the trace, in Q28. */
    int32_t centre, least_level, most_level, most_spread, gain, bias;
    int32_t stay, before, after; /* The prediction is bd_predict(odds + before, stay) + after. */
    int32_t smoothing, move_above, idle_below, shortest_move, freeze;
} grasp_params;

/* Followed by the triangles [window], x and log, then the rows of scratch, then the filters. */
typedef struct {
    int32_t done;    /* of this block: frames, then 1 for the covariance, then terms */
    int32_t newest;  /* the ring's slot that holds the last block */
    int32_t filled;  /* blocks since the start or a pause, up to the window */
    int32_t spoilt;  /* blocks until the last spoilt one has left the window */
    int32_t moved;   /* decisions in a row that were MOVE, up to `shortest_move` */
    int32_t frozen;  /* decisions until MOVE may begin again */
    int32_t tracked; /* whether `odds` holds a belief */
    int32_t odds, value, level, diagonal;
    int32_t exponents[MAX_WINDOW];
    int32_t words[];
} grasp_state;

static int32_t triangle_of(const grasp_params *p) { return p->size * (p->size + 1) >> 1; }

static int32_t sections_of(const grasp_params *p) { return p->notches + 2 * p->bands; }

static int32_t scratch_of(const grasp_params *p) {
    return p->size * (p->frames > p->size ? p->frames : p->size);
}

/* A channel's first sample, two words a section, and an envelope a band. */
static int32_t memory_of(const grasp_params *p) { return 1 + 2 * sections_of(p) + p->bands; }

static const int32_t *projection_of(const grasp_params *p) {
    return (const int32_t *)((const section *)(p + 1) + sections_of(p));
}

bool bd_grasp_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    const grasp_params *p = (const grasp_params *)params;
    if (words * 4 < sizeof *p || !bd_within(p->channels, 1, MAX_SIGNALS) ||
        !bd_within(p->bands, 1, 8) || p->channels * p->bands > MAX_SIGNALS ||
        !bd_within(p->frames, 2, MAX_FRAMES) || !bd_within(p->notches, 0, MAX_NOTCHES) ||
        !bd_within(p->size, 1, MAX_SIGNALS) || !bd_within(p->window, 1, MAX_WINDOW) ||
        !bd_within(p->centre, -8 * MAX_LEVEL, 8 * MAX_LEVEL) || p->least_level < -MAX_LEVEL ||
        p->most_level > MAX_LEVEL || !bd_within(p->bias, -MAX_EVIDENCE, MAX_EVIDENCE) ||
        !bd_within(p->stay, 0, 16 * BD_ODDS_ONE) ||
        !bd_within(p->before, -16 * BD_ODDS_ONE, 16 * BD_ODDS_ONE) ||
        !bd_within(p->after, -16 * BD_ODDS_ONE, 16 * BD_ODDS_ONE) ||
        !bd_within(p->smoothing, 0, BD_PROBABILITY_ONE - 1) ||
        !bd_within(p->move_above, 0, BD_PROBABILITY_ONE) ||
        !bd_within(p->idle_below, 1, p->move_above) || /* At 0, MOVE could never end. */
        !bd_within(p->shortest_move, 1, MAX_WAIT) || !bd_within(p->freeze, 0, MAX_WAIT)) {
        return false;
    }
    int32_t state = (p->window + 2) * triangle_of(p) + scratch_of(p) + p->channels * memory_of(p);
    sizes->state_bytes = sizeof(grasp_state) + 4 * (size_t)state;
    sizes->input_bytes = (size_t)(p->frames * p->channels) * sizeof(int16_t);
    sizes->output_bytes = sizeof(bd_decision);
    return words == sizeof *p / 4 + (size_t)(5 * sections_of(p) + triangle_of(p) +
                                             p->size * p->channels * p->bands);
}

/* a b / 2^28, rounded; exact for |a| < 2^30 and |b| <= 2^29. Sums of these may wrap harmlessly. */
BD_STAGE uint32_t times(int32_t a, int32_t b) {
    uint32_t a_high = (uint32_t)(a >> 14), a_low = a & 0x3fff;
    uint32_t b_high = (uint32_t)(b >> 14), b_low = b & 0x3fff;
    uint32_t middle = a_low * b_high + a_high * b_low + (a_low * b_low >> 14) + 0x2000;
    return a_high * b_high + (uint32_t)((int32_t)middle >> 14);
}

/* value / 2^shift, rounded, for a shift of either sign. */
static int32_t scaled(int32_t value, int32_t shift) {
    if (shift <= 0) {
        return (int32_t)((uint32_t)value << -shift);
    }
    value = shift < 32 ? value >> (shift - 1) : 0;
    return (value >> 1) + (value & 1);
}

static int32_t bits_of(uint32_t value) {
    int32_t bits = 0;
    for (; value; value >>= 1) {
        bits++;
    }
    return bits;
}

BD_STAGE int32_t filter(const section *s, int32_t *memory, int32_t x) {
    int32_t y = (int32_t)(times(x, s->b0) + (uint32_t)memory[0]);
    memory[0] = (int32_t)(times(x, s->b1) + times(y, s->a1) + (uint32_t)memory[1]);
    memory[1] = (int32_t)(times(x, s->b2) + times(y, s->a2));
    return y;
}

/* A sum of `times`, but with a quarter in place of each product of the two low parts. */
BD_STAGE int32_t weigh(const int32_t *a, const int32_t *b, int32_t count) {
    uint32_t sum = 0;
    for (const int32_t *end = a + count; a != end; a++, b++) {
        uint32_t a_high = (uint32_t)(*a >> 14), b_high = (uint32_t)(*b >> 14);
        uint32_t middle = ((uint32_t)*a << 18 >> 18) * b_high + ((uint32_t)*b << 18 >> 18) * a_high;
        sum += a_high * b_high + (uint32_t)((((int32_t)middle >> 12) + 3) >> 2);
    }
    return (int32_t)sum;
}

/* Steps 1 and 2 for one frame, into a column of [size][frames]. */
static void project(const grasp_params *p, int32_t *memory, const int16_t *frame, int32_t *column) {
    int32_t signals[MAX_SIGNALS], count = 0;
    for (int32_t channel = 0; channel < p->channels; channel++) {
        const section *s = (const section *)(p + 1);
        int32_t x = (frame[channel] - *memory++) * INPUT_ONE;
        for (int32_t notch = 0; notch < p->notches; notch++, memory += 2) {
            x = filter(s++, memory, x);
        }
        for (int32_t band = 0; band < p->bands; band++, s += 2, memory += 5) {
            int32_t y = filter(s + 1, memory + 2, filter(s, memory, x));
            if (p->envelopes >> band & 1) {
                uint32_t last = (uint32_t)memory[4], size = y < 0 ? -(uint32_t)y : (uint32_t)y;
                y = memory[4] = (int32_t)(last + times((int32_t)(size - last), p->envelope_step));
            }
            signals[count++] = y;
        }
    }
    const int32_t *weight = projection_of(p);
    for (int32_t row = 0; row < p->size; row++) {
        column[row * p->frames] = weigh(signals, weight + row * count, count);
    }
}

static void begin_block(const grasp_params *p, grasp_state *state, int32_t *memory,
                        const int16_t *input, int flags) {
    if (flags & BD_RESUME) {
        /* The pause has served the shortest MOVE, and a belief from before it is stale. */
        state->filled = state->odds = 0;
        state->moved = state->moved ? p->shortest_move : 0;
    }
    bool spoilt = flags & BD_SPOILT;
    const int32_t samples = p->frames * p->channels;
    for (int32_t channel = 0; channel < p->channels; channel++, memory += memory_of(p)) {
        int32_t at = channel;
        while (at < samples && input[at] == input[channel]) {
            at += p->channels;
        }
        spoilt |= at >= samples;
        if (!state->filled) {
            bd_clear(memory, 4 * (size_t)memory_of(p));
            *memory = input[channel];
        }
    }
    state->newest = state->newest + 1 < p->window ? state->newest + 1 : 0;
    state->filled += state->filled < p->window;
    state->spoilt = spoilt ? p->window : state->spoilt - (state->spoilt > 0);
}

static void add_block(const grasp_params *p, grasp_state *state, int32_t *rows) {
    int32_t *const end = rows + p->size * p->frames;
    uint32_t occupied = 0;
    for (const int32_t *y = rows; y != end; y++) {
        occupied |= (uint32_t)(*y ^ (*y >> 31));
    }
    const int32_t exponent = state->exponents[state->newest] = bits_of(occupied) - SIGNAL_BITS;
    for (int32_t *y = rows; y != end; y++) {
        *y = scaled(*y, exponent);
    }
    bd_gram(rows, p->size, p->frames, state->words + state->newest * triangle_of(p));
}

/* Leaves in `x` the covariance with a trace from 1/4 to 1/2 in Q30, and the ridge on top. */
static void sum_window(const grasp_params *p, grasp_state *state, int32_t *x) {
    const int32_t count = triangle_of(p), *block = state->words;
    int32_t top = -SIGNAL_BITS, trace = 0;
    for (int32_t slot = 0; slot < p->window; slot++) {
        top = state->exponents[slot] > top ? state->exponents[slot] : top;
    }
    bd_clear(x, 4 * (size_t)count);
    for (int32_t slot = 0; slot < p->window; slot++) {
        for (int32_t at = 0; at < count; at++) {
            x[at] += scaled(*block++, 2 * (top - state->exponents[slot]) + WINDOW_BITS);
        }
    }
    for (int32_t row = 0, at = 0; row < p->size; at += 2 + row++) {
        trace += x[at] >> TRACE_BITS;
    }
    const int32_t shift = bits_of((uint32_t)trace) + TRACE_BITS - 29;
    state->level = (int32_t)bd_log2((uint32_t)trace) + 2 * top * LOG_ONE - p->centre;
    trace = scaled(trace, shift - TRACE_BITS);
    state->diagonal = BD_LOG_OFFSET_Q10 + (int32_t)bd_log2((uint32_t)trace) - 30 * LOG_ONE -
                      (int32_t)bd_log2((uint32_t)p->size);
    for (int32_t at = 0; at < count; at++) {
        x[at] = scaled(x[at], shift);
    }
    for (int32_t row = 0, at = 0; row < p->size; at += 2 + row++) {
        x[at] = (int32_t)((uint32_t)x[at] + times(trace, p->ridge));
    }
}

/* False if the signal is implausible. */
static bool classify(const grasp_params *p, const grasp_state *state, const int32_t *log,
                     int32_t *evidence) {
    const int32_t *weight = projection_of(p) + p->size * p->channels * p->bands;
    uint32_t sum = 0, spread = 0;
    for (int32_t row = 0; row < p->size; row++) {
        for (int32_t column = 0; column <= row; column++) {
            const bool diagonal = column == row;
            uint32_t shape = (uint32_t)(((*log++ + 16) >> 5) - (diagonal ? state->diagonal : 0));
            spread += shape * shape << !diagonal;
            shape += diagonal ? (uint32_t)state->level : 0;
            sum += (uint32_t)((int32_t)(shape * (uint32_t)*weight++ + 128) >> 8);
        }
    }
    if (!bd_within(state->level, p->least_level, p->most_level) ||
        spread > (uint32_t)p->most_spread) {
        return false;
    }
    int32_t odds = (int32_t)times((int32_t)sum, p->gain);
    odds = odds > MAX_EVIDENCE ? MAX_EVIDENCE : odds < -MAX_EVIDENCE ? -MAX_EVIDENCE : odds;
    *evidence = odds + p->bias;
    return true;
}

static void decide(const grasp_params *p, grasp_state *state, const int32_t *log,
                   bd_decision *decision) {
    const bool frozen = state->frozen > 0, moving = state->moved > 0;
    state->frozen -= frozen;
    if (state->spoilt || !classify(p, state, log, &decision->evidence)) {
        state->moved = state->tracked = state->value = 0;
        decision->status = state->spoilt ? BD_NO_SIGNAL : BD_IMPLAUSIBLE;
    } else {
        decision->status = BD_DECIDED;
        int32_t prior = state->tracked ? bd_predict(state->odds + p->before, p->stay) : -p->stay;
        state->odds = prior + p->after + decision->evidence;
        state->tracked = 1;
        /* Rounded towards the new probability, so that the value can reach any threshold. */
        int32_t now = bd_probability(state->odds), gap = (state->value - now) * p->smoothing;
        decision->value = state->value = now + (gap < 0 ? -(-gap >> 15) : gap >> 15);
        if (!moving) {
            state->moved = !frozen && state->value > p->move_above;
        } else if (state->moved < p->shortest_move) {
            state->moved++;
        } else if (state->value < p->idle_below) {
            state->moved = 0;
        }
    }
    if (moving && !state->moved) {
        state->frozen = p->freeze;
    }
}

void bd_grasp_step(const int32_t *params, void *memory, const int16_t *input, void *output,
                   int flags) {
    const grasp_params *p = (const grasp_params *)params;
    grasp_state *state = memory;
    bd_decision *decision = output;
    int32_t *x = state->words + p->window * triangle_of(p), *log = x + triangle_of(p);
    int32_t *rows = log + triangle_of(p), *filters = rows + scratch_of(p);

    bd_clear(decision, sizeof *decision);
    for (bool finished = false; !finished;) {
        const int32_t step = state->done++, term = step - p->frames - 1;
        if (step == 0) {
            begin_block(p, state, filters, input, flags);
        }
        if (step < p->frames) {
            project(p, filters, input + step * p->channels, rows + step);
        } else if (step == p->frames) {
            add_block(p, state, rows);
            sum_window(p, state, x);
            finished = state->filled < p->window || state->spoilt;
        } else {
            bd_log_term(term, p->size, x, log, rows);
            finished = term == BD_LOG_TERMS - 1;
        }
        if (flags & BD_SLICED && !finished && (term >= -2 || !(state->done & (SLICE_FRAMES - 1)))) {
            decision->status = BD_UNFINISHED;
            decision->state = state->moved > 0;
            return;
        }
    }
    state->done = 0;
    if (state->filled == p->window) {
        decide(p, state, log, decision);
    }
    decision->state = state->moved > 0;
}
