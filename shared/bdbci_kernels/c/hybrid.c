/* The hybrid decoder's EEG half: a Laplacian's Burg spectrum in one band, judged as in level.h.
 *
 * Input: int16 [frames][channels]. Output: one bd_decision.
 *
 * 1. The Laplacian is an exact weighted sum, under 2^21 in size. The last `length` samples are
 *    multiplied by `length`, less their sum, which removes their mean exactly.
 * 2. Burg's lattice, in block floating point. Before each stage the forward and backward errors f
 *    and b are scaled together so that the largest has 14 bits. With P the sum of (f + b)^2 >> 7
 *    and M that of (f - b)^2 >> 7, each plus 1, the reflection coefficient is (M - P) / (M + P)
 *    in Q15, below 1 in size whatever the input. The updates are rounded, and fit in 16 bits.
 * 3. The residual's energy is P M / (P + M) of the last stage.
 * 4. The predictor's response at a frequency w comes straight from the lattice: start at 1 and, for
 *    each stage, turn by w / 2, then scale the real part by 1 + k and the other by 1 - k. The pair
 *    is kept at 28 bits, and its exponent apart.
 * 5. The level is the log2 of the residual's energy times the sum of 1 / |response|^2 over the
 *    points. The log2 of the first stage's P + M, the broadband level, must lie within its bounds.
 */
#include "level.h"

enum { ORDER = 16, MAX_LENGTH = 256, MAX_CHANNELS = 9, MAX_WEIGHT = 7, MAX_POINTS = 32 };
enum { ONE = 1 << 15, ERROR_BITS = 14, SQUARE_SHIFT = 7, RESPONSE_BITS = 28, OCTAVE = 1 << 10 };

typedef struct {
    int32_t cosine, sine; /* of half the angle that the frequency turns in one sample, in Q15 */
} point;

/* The parameters are this, then point[points]. */
typedef struct {
    bd_level_rule rule;
    int32_t channels, frames, length, points, least_broadband, most_broadband;
    int32_t weights[MAX_CHANNELS];
} hybrid_params;

typedef struct {
    int16_t forward, backward;
} errors;

/* Followed by errors[length], which are scratch. */
typedef struct {
    bd_level_state level;
    int32_t oldest;
    int32_t ring[]; /* [length] */
} hybrid_state;

typedef struct {
    int32_t reflections[ORDER];
    int32_t broadband, residual; /* levels */
} lattice;

bool bd_hybrid_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    const hybrid_params *p = (const hybrid_params *)params;
    if (words * 4 < sizeof *p || !bd_level_rule_is_valid(&p->rule) ||
        !bd_within(p->channels, 1, MAX_CHANNELS) || !bd_within(p->frames, 2, MAX_LENGTH) ||
        !bd_within(p->length, 2 * ORDER, MAX_LENGTH) || p->length > p->rule.span * p->frames ||
        !bd_within(p->points, 1, MAX_POINTS) ||
        words * 4 != sizeof *p + (size_t)p->points * sizeof(point)) {
        return false;
    }
    const int32_t *turns = (const int32_t *)(p + 1);
    for (const int32_t *word = turns - MAX_CHANNELS; word != params + words; word++) {
        if (word < turns ? !bd_within(*word, -MAX_WEIGHT, MAX_WEIGHT) : !bd_within(*word, 0, ONE)) {
            return false;
        }
    }
    sizes->state_bytes = sizeof(hybrid_state) + (size_t)p->length * (4 + sizeof(errors));
    sizes->input_bytes = (size_t)(p->frames * p->channels) * sizeof(int16_t);
    sizes->output_bytes = sizeof(bd_decision);
    return true;
}

static uint32_t size_of(int32_t value) { return (uint32_t)(value < 0 ? -value : value); }

/* How many bits the sizes that were ORed into `occupied` have beyond `bits`. */
static int32_t excess_bits(uint32_t occupied, int32_t bits) {
    int32_t excess = 1 - bits;
    for (int32_t shift = 16; shift; shift >>= 1) {
        if (occupied >> shift) {
            occupied >>= shift;
            excess += shift;
        }
    }
    return excess;
}

static int32_t scale_down(int32_t value, int32_t shift) {
    return shift > 0 ? value >> shift : value * (1 << -shift);
}

/* (part << 15) / whole, rounded down, for part < whole. */
static int32_t fraction(uint32_t part, uint32_t whole) {
    int32_t quotient = 0;
    for (int bit = 0; bit < 15; bit++) {
        bool fits = part >= whole - part;
        part = fits ? part - (whole - part) : 2 * part;
        quotient = 2 * quotient + fits;
    }
    return quotient;
}

/* (value x factor) >> 15, for sizes of up to 2^30 and 2^15. */
static int32_t times(int32_t value, int32_t factor) {
    return (value >> 15) * factor + (((value & (ONE - 1)) * factor) >> 15);
}

/* Fills the errors with the window less its mean, and gives their exponent. */
static int32_t load_window(const hybrid_state *state, int32_t length, errors *error) {
    int32_t sum = 0;
    uint32_t occupied = 0;
    for (int32_t i = 0; i < length; i++) {
        sum += state->ring[i];
    }
    for (int32_t i = 0; i < length; i++) {
        occupied |= size_of(state->ring[i] * length - sum);
    }
    const int32_t exponent = excess_bits(occupied, ERROR_BITS);
    for (int32_t i = 0, at = state->oldest; i < length; i++, at = at + 1 < length ? at + 1 : 0) {
        error[i].forward = error[i].backward =
            (int16_t)scale_down(state->ring[at] * length - sum, exponent);
    }
    return exponent;
}

static void fit_lattice(errors *first, int32_t length, int32_t exponent, lattice *fit) {
    int32_t shift = 0;
    for (int32_t stage = 0; stage < ORDER; stage++) {
        /* Each forward error moves down, beside the backward error of one sample before. */
        errors *const end = first + length - 1 - stage;
        const int32_t lift = 1 << (1 - shift);
        uint32_t plus = 1, minus = 1, occupied = 0;
        for (errors *error = first; error != end; error++) {
            int32_t f = (error[1].forward * lift) >> 1, b = (error->backward * lift) >> 1;
            error->forward = (int16_t)f;
            error->backward = (int16_t)b;
            plus += (uint32_t)((f + b) * (f + b)) >> SQUARE_SHIFT;
            minus += (uint32_t)((f - b) * (f - b)) >> SQUARE_SHIFT;
        }
        exponent += shift;
        const uint32_t both = plus + minus;
        const int32_t k =
            minus > plus ? fraction(minus - plus, both) : -fraction(plus - minus, both);
        fit->reflections[stage] = k;
        if (stage == 0) {
            fit->broadband = (int32_t)bd_log2(both) + 2 * exponent * OCTAVE;
        } else if (stage == ORDER - 1) {
            fit->residual =
                (int32_t)(bd_log2(plus) + bd_log2(minus) - bd_log2(both)) + 2 * exponent * OCTAVE;
            break;
        }
        for (errors *error = first; error != end; error++) {
            int32_t f = error->forward + ((k * error->backward + ONE / 2) >> 15);
            int32_t b = error->backward + ((k * error->forward + ONE / 2) >> 15);
            error->forward = (int16_t)f;
            error->backward = (int16_t)b;
            occupied |= (uint32_t)((f ^ (f >> 31)) | (b ^ (b >> 31)));
        }
        shift = excess_bits(occupied, ERROR_BITS);
    }
}

/* 1 / |response|^2 is the result, of about 13 to 15 bits, times 4^exponent / 2^41. */
static uint32_t gain_at(const point *turn, const lattice *fit, int32_t *exponent) {
    int32_t real = 1 << (RESPONSE_BITS - 1), imaginary = 0;
    *exponent = ERROR_BITS - 1;
    for (const int32_t *k = fit->reflections; k != fit->reflections + ORDER; k++) {
        int32_t x = times(real, turn->cosine) - times(imaginary, turn->sine);
        int32_t y = times(real, turn->sine) + times(imaginary, turn->cosine);
        x += times(x, *k);
        y -= times(y, *k);
        int32_t shift = excess_bits(size_of(x) | size_of(y), RESPONSE_BITS);
        real = scale_down(x, shift);
        imaginary = scale_down(y, shift);
        *exponent -= shift;
    }
    real >>= RESPONSE_BITS - ERROR_BITS;
    imaginary >>= RESPONSE_BITS - ERROR_BITS;
    uint32_t square = (uint32_t)(real * real + imaginary * imaginary);
    return square > 1u << 26 ? (uint32_t)fraction(1u << 26, square) : ONE;
}

static uint32_t quartered(uint32_t value, int32_t count) {
    return count < 16 ? value >> 2 * count : 0;
}

static int32_t band_level(const hybrid_params *p, const lattice *fit) {
    const point *turn = (const point *)(p + 1);
    uint32_t total = 0;
    int32_t highest = -OCTAVE;
    for (const point *end = turn + p->points; turn != end; turn++) {
        int32_t exponent;
        uint32_t gain = gain_at(turn, fit, &exponent) << 8;
        if (exponent > highest) {
            total = quartered(total, exponent - highest);
            highest = exponent;
        }
        total += quartered(gain, highest - exponent);
    }
    int32_t level = fit->residual + (int32_t)bd_log2(total) + 2 * highest * OCTAVE;
    return level < -BD_MAX_LEVEL ? -BD_MAX_LEVEL : level > BD_MAX_LEVEL ? BD_MAX_LEVEL : level;
}

void bd_hybrid_step(const int32_t *params, void *memory, const int16_t *input, void *output,
                    int flags) {
    const hybrid_params *p = (const hybrid_params *)params;
    hybrid_state *state = memory;
    const int16_t *sample = input;
    for (int32_t frame = 0; frame < p->frames; frame++) {
        int32_t laplacian = 0;
        for (int32_t channel = 0; channel < p->channels; channel++) {
            laplacian += p->weights[channel] * *sample++;
        }
        state->ring[state->oldest] = laplacian;
        state->oldest = state->oldest + 1 < p->length ? state->oldest + 1 : 0;
    }
    if (bd_level_is_due(&p->rule, &state->level, input, p->frames, p->channels, flags, output)) {
        errors *scratch = (errors *)(state->ring + p->length);
        lattice fit;
        fit_lattice(scratch, p->length, load_window(state, p->length, scratch), &fit);
        bool plausible = bd_within(fit.broadband, p->least_broadband, p->most_broadband);
        bd_level_decide(&p->rule, &state->level, band_level(p, &fit), plausible, output);
    }
}
