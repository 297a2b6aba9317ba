/* The eye veto: another decoder, whose MOVE a horizontal eye movement forbids.
 *
 * Input: int16 [frames][channels], the eye's channel last. Output: one bd_decision.
 *
 * 1. The decoder runs on the other channels, always. While it answers BD_UNFINISHED, so does this.
 * 2. The eye's signal passes two one-pole low-passes, y += ((x - y) >> 4) gain >> 8, in Q6 counts.
 *    A block in which the result passes `threshold` in size starts `hold` blocks of BD_VETOED.
 * 3. A block in which the eye's channel is spoilt, still or railed, or the `hold`th in a row that
 *    stays within `floor`, starts `hold` blocks of BD_NO_SIGNAL: nobody moves who cannot stop.
 * 4. If `rearm`, MOVE stays forbidden after either until the decoder has decided IDLE by itself.
 *
 * Either is answered in the block in which it begins, and then whenever the decoder answers.
 */
#include "level.h"

enum { WALK = 3, GRASP = 5, THRESHOLD = 6, HYBRID = 7 };
enum { MAX_CHANNELS = 64, MAX_FRAMES = 512, MAX_HOLD = 1 << 16 };
enum { GAIN_ONE = 1 << 12, COUNT = 1 << 6 };

/* The parameters are this, then the decoder's `words`. */
typedef struct {
    int32_t kernel, words, channels, frames, gain, threshold, floor, hold, rearm;
} veto_params;

/* Followed by the decoder's block, padded to whole words, and its state. */
typedef struct {
    int32_t smooth[2];
    int32_t quiet;        /* blocks in a row within the floor */
    int32_t vetoed, lost; /* blocks that each has left, this one included */
    int32_t waiting;      /* the status that stands for MOVE until the decoder is IDLE, or 0 */
    int32_t unfinished;   /* whether the decoder is part of the way through its block */
} veto_state;

static size_t decoder_block_bytes(const veto_params *p) {
    return (size_t)(p->frames * (p->channels - 1)) * sizeof(int16_t);
}

static size_t whole_words(size_t bytes) { return (bytes + 3) & ~(size_t)3; }

bool bd_veto_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    const veto_params *p = (const veto_params *)params;
    if (words * 4 < sizeof *p || (p->kernel != WALK && !bd_within(p->kernel, GRASP, HYBRID)) ||
        !bd_within(p->channels, 2, MAX_CHANNELS) || !bd_within(p->frames, 2, MAX_FRAMES) ||
        !bd_within(p->gain, 1, GAIN_ONE) || !bd_within(p->threshold, 1, BD_RAIL * COUNT) ||
        !bd_within(p->floor, 0, p->threshold) || !bd_within(p->hold, 1, MAX_HOLD) ||
        !bd_within(p->rearm, 0, 1)) {
        return false;
    }
    const bd_buffer inner = {(void *)(p + 1), words * 4 - sizeof *p};
    if ((size_t)p->words != inner.bytes / 4 || !bd_measure(p->kernel, &inner, sizes) ||
        sizes->input_bytes != decoder_block_bytes(p)) {
        return false;
    }
    sizes->state_bytes += sizeof(veto_state) + whole_words(sizes->input_bytes);
    sizes->input_bytes += (size_t)p->frames * sizeof(int16_t);
    return true;
}

/* Volatile, or the compiler calls memcpy. */
static void copy_without_eye(const veto_params *p, const int16_t *input, volatile int16_t *block) {
    for (int32_t frame = p->frames; frame--; input++) {
        for (const int16_t *eye = input + p->channels - 1; input != eye;) {
            *block++ = *input++;
        }
    }
}

static void run_decoder(const veto_params *p, int16_t *block, void *output, int flags) {
    const size_t bytes = decoder_block_bytes(p);
    /* Our own caller has checked the state's size. */
    const bd_buffer state = {(char *)block + whole_words(bytes), SIZE_MAX};
    const bd_buffer params = {(void *)(p + 1), (size_t)p->words * 4};
    const bd_buffer signal = {block, bytes}, decision = {output, sizeof(bd_decision)};
    bd_run(p->kernel, &params, &state, &signal, &decision, flags);
}

/* The largest size that the smoothed signal reaches in this block. */
static int32_t peak_of(const veto_params *p, int32_t *smooth, const int16_t *eye) {
    int32_t peak = 0;
    for (int32_t at = 0; at < p->frames * p->channels; at += p->channels) {
        smooth[0] += (((eye[at] * COUNT - smooth[0]) >> 4) * p->gain) >> 8;
        smooth[1] += (((smooth[0] - smooth[1]) >> 4) * p->gain) >> 8;
        int32_t size = smooth[1] < 0 ? -smooth[1] : smooth[1];
        peak = size > peak ? size : peak;
    }
    return peak;
}

static int32_t verdict_of(const veto_state *state) {
    return state->lost ? BD_NO_SIGNAL : state->vetoed ? BD_VETOED : 0;
}

void bd_veto_step(const int32_t *params, void *memory, const int16_t *input, void *output,
                  int flags) {
    const veto_params *p = (const veto_params *)params;
    veto_state *state = memory;
    bd_decision *decision = output;
    int16_t *block = (int16_t *)(state + 1);
    if (!state->unfinished) {
        copy_without_eye(p, input, block);
    }
    run_decoder(p, block, output, flags);
    state->unfinished = decision->status == BD_UNFINISHED;
    if (state->unfinished) {
        decision->state &= !verdict_of(state) && !state->waiting;
        return;
    }

    const int16_t *eye = input + p->channels - 1;
    const int32_t before = verdict_of(state), peak = peak_of(p, state->smooth, eye);
    state->quiet = peak < p->floor ? state->quiet + (state->quiet < p->hold) : 0;
    const bool lost = flags & BD_SPOILT || state->quiet == p->hold ||
                      bd_channel_is_lost(eye, p->frames, p->channels);
    state->lost = lost ? p->hold : state->lost - (state->lost > 0);
    state->vetoed = !lost && peak > p->threshold ? p->hold : state->vetoed - (state->vetoed > 0);

    const int32_t verdict = verdict_of(state);
    if (verdict) {
        state->waiting = p->rearm ? verdict : 0;
    } else if (decision->status == BD_DECIDED && !decision->state) {
        state->waiting = 0;
    }
    if (verdict && (verdict != before || decision->status != BD_NO_DECISION)) {
        decision->status = verdict;
    } else if (state->waiting && decision->status == BD_DECIDED) {
        decision->status = state->waiting;
    }
    if (verdict || state->waiting) {
        decision->value = decision->state = 0;
    }
}
