/* Mean wavelet power of one block of broadband signal (Friedenberg et al. 2017). Host only.
 *
 * A frame in which enough of the watched channels pass the threshold is an artifact. The frames
 * around it are cut and the rest joined; a cut that runs past the block goes on in the next.
 * Each channel then has a db4 decomposition with symmetric edges, as PyWavelets' `wavedec`.
 *
 * Parameters: channels; frames; the first of four scales; the threshold in counts; how many
 * watched channels make an artifact; the frames cut before it, and from it on; the number of
 * watched channels; then those channels.
 * Input: int16 [frames][channels].
 * Output: int32. The frames kept, then [4][channels] mean magnitudes of the detail coefficients,
 * in 1/256 count. All are 0 if under half of the frames were kept, or with BD_SPOILT.
 * The arithmetic is float32. A scale has a gain of at most 1.87, so scale 8 stays under 2^31.
 */
#include "kernel.h"

#if defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M' || defined(__ARM_ARCH_6M__)

bool bd_wavelet_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    (void)params, (void)words, (void)sizes;
    return false;
}

void bd_wavelet_step(const int32_t *params, void *state, const int16_t *input, void *output,
                     int flags) {
    (void)params, (void)state, (void)input, (void)output, (void)flags;
}

#else

/* A fused multiply-add would round otherwise than the twin. */
#if defined(__clang__)
#pragma STDC FP_CONTRACT OFF
#elif defined(__GNUC__)
#pragma GCC optimize("fp-contract=off")
#endif

enum { CHANNELS, FRAMES, FIRST_SCALE, THRESHOLD, VOTES, CUT_BEFORE, CUT_AFTER, WATCHES, WATCHED };
enum { SCALES = 4, TAPS = 8, EDGE = TAPS - 1, LANES = 8 };
enum { MOST_CHANNELS = 1024, LEAST_FRAMES = 16, MOST_FRAMES = 16384, MOST_FIRST_SCALE = 5 };

/* Channels side by side, which compilers turn into vector instructions. */
typedef struct {
    float lane[LANES];
} row;

static const float LOW_PASS[TAPS] = {
    -0.010597402f, 0.03288301f, 0.030841382f, -0.18703482f,
    -0.02798377f,  0.6308808f,  0.71484655f,  0.23037781f,
};

bool bd_wavelet_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    if (words < WATCHED || !bd_within(params[CHANNELS], 1, MOST_CHANNELS) ||
        !bd_within(params[FRAMES], LEAST_FRAMES, MOST_FRAMES) ||
        !bd_within(params[FIRST_SCALE], 1, MOST_FIRST_SCALE) || params[THRESHOLD] < 1 ||
        params[VOTES] < 1 || !bd_within(params[CUT_BEFORE], 0, params[FRAMES]) ||
        !bd_within(params[CUT_AFTER], 1, params[FRAMES]) ||
        !bd_within(params[WATCHES], 0, params[CHANNELS]) ||
        words != WATCHED + (size_t)params[WATCHES]) {
        return false;
    }
    for (int32_t i = 0; i < params[WATCHES]; i++) {
        if (!bd_within(params[WATCHED + i], 0, params[CHANNELS] - 1)) {
            return false;
        }
    }
    size_t frames = (size_t)params[FRAMES], channels = (size_t)params[CHANNELS];
    /* The cut still owed; the kept frames' numbers; room to align; two padded signals. */
    size_t rows = 1 + 2 * (frames + 2 * EDGE);
    sizes->state_bytes = (1 + frames) * sizeof(int32_t) + rows * sizeof(row);
    sizes->input_bytes = frames * channels * sizeof(int16_t);
    sizes->output_bytes = (1 + SCALES * channels) * sizeof(int32_t);
    return true;
}

/* Lists the frames that stay, and gives their number. */
static int32_t cut_artifacts(const int32_t *params, const int16_t *input, int32_t *owed,
                             int32_t *kept) {
    int32_t count = 0, frame = *owed;
    while (frame < params[FRAMES]) {
        const int16_t *samples = input + frame * params[CHANNELS];
        int32_t votes = 0;
        for (int32_t i = 0; i < params[WATCHES]; i++) {
            int32_t sample = samples[params[WATCHED + i]];
            votes += (sample < 0 ? -sample : sample) >= params[THRESHOLD];
        }
        if (votes < params[VOTES]) {
            kept[count++] = frame++;
            continue;
        }
        while (count && kept[count - 1] >= frame - params[CUT_BEFORE]) {
            count--;
        }
        frame += params[CUT_AFTER];
    }
    *owed = frame - params[FRAMES];
    return count;
}

/* Needs EDGE rows of room on both sides, and a length of at least EDGE, which halving keeps. */
static void mirror(row *signal, int32_t length) {
    for (int32_t i = 0; i < EDGE; i++) {
        signal[-1 - i] = signal[i];
        signal[length + i] = signal[length - 1 - i];
    }
}

static void approximate(const row *restrict signal, row *restrict halved, int32_t length) {
    for (int32_t i = 0; i < length; i++) {
        const row *newest = signal + 2 * i + 1;
        for (int lane = 0; lane < LANES; lane++) {
            float sum = LOW_PASS[0] * newest->lane[lane];
            for (int tap = 1; tap < TAPS; tap++) {
                sum += LOW_PASS[tap] * newest[-tap].lane[lane];
            }
            halved[i].lane[lane] = sum;
        }
    }
}

static row detail_magnitudes(const row *signal, int32_t length) {
    row total = {{0}};
    for (int32_t i = 0; i < length; i++) {
        const row *newest = signal + 2 * i + 1;
        for (int lane = 0; lane < LANES; lane++) {
            float sum = 0;
            for (int tap = 0; tap < TAPS; tap++) {
                float high_pass = tap & 1 ? LOW_PASS[EDGE - tap] : -LOW_PASS[EDGE - tap];
                sum += high_pass * newest[-tap].lane[lane];
            }
            total.lane[lane] += sum > -sum ? sum : -sum;
        }
    }
    return total;
}

static void load(row *restrict signal, const int16_t *restrict input, int32_t channels,
                 int32_t lanes, const int32_t *kept, int32_t length) {
    for (int32_t i = 0; i < length; i++) {
        const int16_t *samples = input + kept[i] * channels;
        if (lanes == LANES) {
            for (int lane = 0; lane < LANES; lane++) {
                signal[i].lane[lane] = samples[lane];
            }
        } else {
            for (int lane = 0; lane < LANES; lane++) {
                signal[i].lane[lane] = lane < lanes ? samples[lane] : 0;
            }
        }
    }
}

void bd_wavelet_step(const int32_t *params, void *state, const int16_t *input, void *output,
                     int flags) {
    int32_t channels = params[CHANNELS], frames = params[FRAMES];
    int32_t *owed = state, *kept = owed + 1, *words = output;
    if (flags & (BD_SPOILT | BD_RESUME)) {
        *owed = 0;
    }
    int32_t count = flags & BD_SPOILT ? 0 : cut_artifacts(params, input, owed, kept);
    if (2 * count < frames) {
        bd_clear(words, (size_t)(1 + SCALES * channels) * sizeof(int32_t));
        return;
    }
    *words++ = count;
    char *room = (char *)(kept + frames);
    row *rows = (row *)(void *)(room + (0 - (uintptr_t)room) % sizeof(row));
    for (int32_t first = 0; first < channels; first += LANES) {
        int32_t lanes = channels - first < LANES ? channels - first : LANES, length = count;
        row *signal = rows + EDGE, *spare = signal + frames + 2 * EDGE;
        load(signal, input + first, channels, lanes, kept, length);
        for (int32_t scale = 1 - params[FIRST_SCALE]; scale < SCALES; scale++) {
            mirror(signal, length);
            length = (length + EDGE) / 2;
            if (scale >= 0) {
                row total = detail_magnitudes(signal, length);
                for (int lane = 0; lane < lanes; lane++) {
                    double mean = (double)total.lane[lane] * 256 / length;
                    words[scale * channels + first + lane] = (int32_t)(mean + 0.5);
                }
            }
            row *halved = spare;
            approximate(signal, halved, length);
            spare = signal;
            signal = halved;
        }
    }
}

#endif
