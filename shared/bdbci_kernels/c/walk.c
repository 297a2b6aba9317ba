/* The walking decoder: band power, two linear subspaces, smoothing and the IDLE/MOVE machine.
 *
 * Input: int16 [frames][channels]. Output: one bd_decision.
 *
 * 1. A window is the energy (bandpower.h) of `blocks` blocks that end `age` blocks ago, summed in
 *    64 bits, saturating. A feature is its log2 in Q10, or the energy shifted right by the
 *    feature's own count and saturated to 31 bits. Features are ordered [window][band][channel].
 * 2. Each subspace's evidence is (bias + sum of weight x feature) >> shift, with 16-bit weights and
 *    a 64-bit sum that cannot overflow, rounded down and saturated: log-odds as in logistic.h.
 *    The subspace whose evidence is the larger in size decides; the first wins a tie.
 * 3. If `stay` is not 0, the evidence updates a two-state forward filter, which starts at IDLE.
 * 4. P(MOVE) above `move_above` enters MOVE, and below `idle_below` enters IDLE once MOVE has
 *    lasted `shortest_move` decisions.
 *
 * A block in which a channel never changes counts as BD_SPOILT: a dead or railed input has no
 * beta rhythm, and would otherwise look like the wish to move. So can a lost reference, so each
 * window's logarithms in each band, summed over the channels, must lie within their bounds.
 *
 * With BD_SLICED a costly model filters eight channels a call and decides in one more, so that no
 * call keeps the processor from a swing for long. The decisions are the same.
 */
#include "bandpower.h"
#include "lanes.h"
#include "logistic.h"

enum { MAX_WINDOWS = 8, MAX_SPAN = 64, MAX_WEIGHT = 32767, MAX_BIAS_HIGH = 1 << 28 };
enum { SLICE_CHANNELS = 8, MOST_UNSLICED_FILTERS = 96 };
enum { MIXED = 0x80 };

typedef struct {
    int32_t age, blocks;
} window;

typedef struct {
    int32_t bias_low, bias_high, shift;
} subspace;

/* The parameters are this, window[windows], the band power kernel's `front_words`, the weights as
 * int32 [feature][subspace]; then, if `logarithmic`, the least and the most of each
 * [window][band], and otherwise one shift a feature. */
typedef struct {
    int32_t front_words, windows, every, logarithmic, stay, move_above, idle_below, shortest_move;
    subspace subspaces[2];
} walk_params;

/* Followed by the band power kernel's state. */
typedef struct {
    int32_t newest;  /* the ring's slot that holds the last block */
    int32_t filled;  /* blocks since the start or a pause, up to the span */
    int32_t wait;    /* blocks until the next decision */
    int32_t spoilt;  /* blocks until the last spoilt one has left every window */
    int32_t moved;   /* decisions in a row that were MOVE, up to `shortest_move` */
    int32_t tracked; /* whether `odds` holds a belief */
    int32_t odds;
    int32_t sliced; /* channels of this block that earlier calls have filtered */
    uint32_t ring[]; /* [span] blocks of narrow energies */
} walk_state;

static const window *windows_of(const walk_params *p) { return (const window *)(p + 1); }

static const int32_t *front_of(const walk_params *p) {
    return (const int32_t *)(windows_of(p) + p->windows);
}

static int32_t energies_of(const walk_params *p) {
    const bd_bandpower *front = (const bd_bandpower *)front_of(p);
    return front->bands * front->channels;
}

/* The blocks that the windows reach back over, or 0 if a window is malformed. */
static int32_t span_of(const walk_params *p) {
    int32_t span = 0;
    for (const window *w = windows_of(p); w != windows_of(p) + p->windows; w++) {
        if (!bd_within(w->age, 0, MAX_SPAN) || !bd_within(w->blocks, 1, MAX_SPAN - w->age)) {
            return 0;
        }
        span = w->age + w->blocks > span ? w->age + w->blocks : span;
    }
    return span;
}

static bool header_is_valid(const walk_params *p) {
    for (const subspace *s = p->subspaces; s != p->subspaces + 2; s++) {
        if (!bd_within(s->shift, 0, 31) || !bd_within(s->bias_high, -MAX_BIAS_HIGH, MAX_BIAS_HIGH)) {
            return false;
        }
    }
    return bd_within(p->front_words, 1, 1 << 16) && bd_within(p->windows, 1, MAX_WINDOWS) &&
           bd_within(p->every, 1, MAX_SPAN) && bd_within(p->logarithmic, 0, 1) &&
           bd_within(p->stay, 0, 16 * BD_ODDS_ONE) && bd_within(p->shortest_move, 1, MAX_SPAN) &&
           bd_within(p->move_above, 0, BD_PROBABILITY_ONE) &&
           bd_within(p->idle_below, 1, p->move_above); /* At 0, MOVE could never end. */
}

bool bd_walk_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    const walk_params *p = (const walk_params *)params;
    if (words * 4 < sizeof *p || !header_is_valid(p)) {
        return false;
    }
    size_t before_weights = sizeof *p / 4 + (size_t)(2 * p->windows + p->front_words);
    if (words < before_weights || !span_of(p) ||
        !bd_bandpower_sizes(front_of(p), (size_t)p->front_words, sizes)) {
        return false;
    }
    size_t features = (size_t)(p->windows * energies_of(p));
    size_t bounds = (size_t)(2 * p->windows * ((const bd_bandpower *)front_of(p))->bands);
    if (words != before_weights + 2 * features + (p->logarithmic ? bounds : features)) {
        return false;
    }
    const int32_t *word = params + before_weights, *shifts = word + 2 * features;
    for (const int32_t *end = p->logarithmic ? shifts : params + words; word != end; word++) {
        if (word < shifts ? !bd_within(*word, -MAX_WEIGHT, MAX_WEIGHT) : !bd_within(*word, 0, 63)) {
            return false;
        }
    }
    const int32_t block_words = bd_narrow_words((const bd_bandpower *)front_of(p));
    sizes->state_bytes += sizeof(walk_state) + 4 * (size_t)(span_of(p) * block_words);
    sizes->output_bytes = sizeof(bd_decision);
    return true;
}

/* By halves: on a Cortex-M0 a 64-bit shift by a variable is a call to a compiler helper. */
static uint64_t shift_right(uint64_t value, int32_t shift) {
    uint32_t high = (uint32_t)(value >> 32), low = (uint32_t)value;
    if (shift >= 32) {
        return high >> (shift - 32);
    }
    return (uint64_t)(high >> shift) << 32 | (low >> shift | high << 1 << (31 - shift));
}

static int64_t weigh(uint32_t feature, int32_t weight) {
    int64_t product = (int32_t)(feature & 0xffff) * weight;
    return feature >> 16 ? product + (int64_t)((int32_t)(feature >> 16) * weight) * 65536 : product;
}

static int32_t to_odds(int64_t sum, int32_t shift) {
    /* For a negative sum, ~(~sum >> shift) rounds down. */
    uint64_t size = shift_right((uint64_t)(sum < 0 ? ~sum : sum), shift);
    int32_t odds = size < BD_MAX_ODDS ? (int32_t)size : BD_MAX_ODDS - 1;
    return sum < 0 ? ~odds : odds;
}

/* Each channel's rise, if that is the same in all these blocks, as it mostly is; else MIXED. */
BD_STAGE void find_rises(const uint32_t *const *blocks, int32_t count, int32_t energies,
                         int32_t channels, uint32_t *rises) {
    for (int32_t word = 0; 4 * word < channels; word++) {
        const uint32_t four = blocks[0][energies + word];
        uint32_t differences = 0;
        for (int32_t i = 1; i < count; i++) {
            differences |= blocks[i][energies + word] ^ four;
        }
        /* A rise has five bits, so this carries any difference into its own byte's top bit. */
        rises[word] = four | ((differences + 0x7f7f7f7f) & 0x01010101u * MIXED);
    }
}

static uint64_t joined(bd_energy energy) { return (uint64_t)energy.high << 32 | energy.low; }

/* This and the next are apart, so that their loops have all the registers. */
BD_STAGE uint64_t sum_alike(const uint32_t *const *blocks, int32_t count, int32_t index,
                            int32_t rise) {
    uint64_t total = 0;
    for (const uint32_t *const *end = blocks + count; blocks != end; blocks++) {
        total += (*blocks)[index];
    }
    const bd_energy carries = bd_widen((uint32_t)(total >> 32), rise);
    const uint64_t rest = joined(bd_widen((uint32_t)total, rise));
    return carries.high ? UINT64_MAX : (uint64_t)carries.low << 32 | rest;
}

BD_STAGE uint64_t sum_mixed(const uint32_t *const *blocks, int32_t count, int32_t index,
                            int32_t rise_at) {
    uint64_t total = 0;
    for (const uint32_t *const *end = blocks + count; blocks != end; blocks++) {
        uint64_t energy = joined(bd_widen((*blocks)[index], ((const uint8_t *)*blocks)[rise_at]));
        total += energy;
        if (total < energy) {
            return UINT64_MAX;
        }
    }
    return total;
}

/* False if the signal is implausible. */
static bool classify(const walk_params *p, const walk_state *state, int32_t span,
                     int32_t *evidence) {
    const int32_t energies = energies_of(p);
    const bd_bandpower *front = (const bd_bandpower *)front_of(p);
    const int32_t channels = front->channels, block_words = bd_narrow_words(front);
    const uint32_t *by_age[MAX_SPAN];
    for (int32_t age = 0, slot = state->newest; age < span; age++) {
        by_age[age] = state->ring + slot * block_words;
        slot = (slot ? slot : span) - 1;
    }
    const int32_t *weights = front_of(p) + p->front_words;
    const int32_t *shifts = weights + 2 * p->windows * energies, *bounds = shifts;
    int64_t sums[2];
    for (int i = 0; i < 2; i++) {
        const subspace *s = p->subspaces + i;
        sums[i] = (int64_t)((uint64_t)(uint32_t)s->bias_high << 32 | (uint32_t)s->bias_low);
    }
    for (const window *w = windows_of(p); w != windows_of(p) + p->windows; w++) {
        const uint32_t *const *blocks = by_age + w->age;
        uint32_t level = 0, rises[BD_MAX_CHANNELS / 4];
        find_rises(blocks, w->blocks, energies, channels, rises);
        for (int32_t index = 0, channel = 0; index < energies; index++) {
            const int32_t rise = ((const uint8_t *)rises)[channel];
            uint64_t energy = rise & MIXED
                                  ? sum_mixed(blocks, w->blocks, index, 4 * energies + channel)
                                  : sum_alike(blocks, w->blocks, index, rise);
            uint64_t wide = p->logarithmic ? bd_log2(energy) : shift_right(energy, *shifts++);
            uint32_t feature = wide < INT32_MAX ? (uint32_t)wide : INT32_MAX;
            sums[0] += weigh(feature, *weights++);
            sums[1] += weigh(feature, *weights++);
            level += feature;
            channel = channel + 1 < channels ? channel + 1 : 0;
            if (channel == 0 && p->logarithmic) {
                if (!bd_within((int32_t)level, bounds[0], bounds[1])) {
                    return false;
                }
                level = 0;
                bounds += 2;
            }
        }
    }
    int32_t first = to_odds(sums[0], p->subspaces[0].shift);
    int32_t second = to_odds(sums[1], p->subspaces[1].shift);
    *evidence = (second < 0 ? -second : second) > (first < 0 ? -first : first) ? second : first;
    return true;
}

static void decide(const walk_params *p, walk_state *state, int32_t span, bd_decision *decision) {
    if (state->spoilt || !classify(p, state, span, &decision->evidence)) {
        state->moved = state->tracked = 0;
        decision->status = state->spoilt ? BD_NO_SIGNAL : BD_IMPLAUSIBLE;
        return;
    }
    decision->status = BD_DECIDED;
    /* With `stay` at 0 the prediction is 0, and the evidence stands alone. */
    int32_t prior = state->tracked ? bd_predict(state->odds, p->stay) : -p->stay;
    state->odds = prior + decision->evidence;
    state->tracked = 1;
    decision->value = bd_probability(state->odds);
    if (state->moved == 0) {
        state->moved = decision->value > p->move_above;
    } else if (state->moved < p->shortest_move) {
        state->moved++;
    } else if (decision->value < p->idle_below) {
        state->moved = 0;
    }
}

static bool any_channel_is_still(const bd_bandpower *front, const int16_t *input) {
    const int32_t samples = front->frames * front->channels;
    for (int32_t channel = 0; channel < front->channels; channel++) {
        int32_t at = channel + front->channels;
        while (at < samples && input[at] == input[channel]) {
            at += front->channels;
        }
        if (at >= samples) {
            return true;
        }
    }
    return false;
}

/* Whitening a channel costs about as much as six filters. */
static bool is_costly(const bd_bandpower *front) {
    return front->channels * (front->bands + front->notches + 6 * front->mixed) >
           MOST_UNSLICED_FILTERS;
}

void bd_walk_step(const int32_t *params, void *memory, const int16_t *input, void *output,
                  int flags) {
    const walk_params *p = (const walk_params *)params;
    const int32_t span = span_of(p);
    walk_state *state = memory;
    bd_decision *decision = output;

    const bd_bandpower *front = (const bd_bandpower *)front_of(p);
    const int32_t slot = state->newest + 1 < span ? state->newest + 1 : 0, first = state->sliced;
    const bool pausing = flags & BD_SLICED && is_costly(front) && first < front->channels;
    state->sliced = pausing ? first + SLICE_CHANNELS : 0;
    const int32_t end = pausing && state->sliced < front->channels ? state->sliced : front->channels;
    const int32_t words = bd_narrow_words(front);
    bd_bandpower_part(front, state->ring + span * words, input, state->ring + slot * words,
                      flags, first, end);
    bd_clear(decision, sizeof *decision);
    if (pausing) {
        decision->status = BD_UNFINISHED;
        return;
    }

    if (flags & BD_RESUME) {
        /* The pause has served the shortest MOVE, and a belief from before it is stale. */
        state->filled = state->wait = state->odds = 0;
        state->moved = state->moved ? p->shortest_move : 0;
    }
    state->newest = slot;
    state->filled += state->filled < span;
    bool spoilt = flags & BD_SPOILT || any_channel_is_still(front, input);
    state->spoilt = spoilt ? span : state->spoilt - (state->spoilt > 0);

    if (state->filled == span && state->wait-- == 0) {
        state->wait = p->every - 1;
        decide(p, state, span, decision);
    }
    decision->state = state->moved > 0;
}
