/* Removes the stimulation artifact from a block, before a decoder sees it.
 *
 * Input: int16 [frames][channels], then TRAINS rows of int32 (leg, first_us, period_us, pulses),
 * timed from the first frame's sample. Output: int16 [frames][channels], padded to a whole word,
 * then the status. Each leg has parameters and state of its own, and goes through these steps.
 *
 * 1. Shapes. All channels share `banks` sets of SHAPES waveforms. A shape is a table's value, by
 *    linear interpolation, at the age of each pulse within `span_us`; plus a mix of TAILS leaky
 *    averages of the pulse rate, with time constants of 2 to 128 frames, for the slow recovery.
 * 2. Template subtraction. Each channel loses its own weighted sum of the shapes.
 * 3. Tracking. While pulses come, the weights of the first `tracked` shapes follow drift, one after
 *    the other, by least squares on first differences, with a memory that fades by `keep` a block.
 *    The block at hand gets each correction in proportion to its share of that memory: all of it
 *    after a long rest, and little in a steady train, where more would notch the brain's signal.
 * 4. Projection. Each of `rank` sources is estimated across channels, filtered by TAPS taps, and
 *    taken from the channels along its pattern, in the frames that pulses reach. With a single tap
 *    of 1 this is pre-whitening and null projection; other taps remove only the excess power.
 *
 * Status. ACTIVE: the block was worked on; otherwise it is a copy. SATURATED: an input passed
 * `linear` in an active block, within the last `recovery` blocks. RESIDUAL: a train is not one that
 * was fitted; or pulses came, and the sum of squares of every other step passed its limit in a
 * quarter of the channels, or 16 times over in one. After either of the two, the weights return to
 * their fitted values.
 *
 * Formats and headroom. Shapes saturate at 2^13 and tails at 2^15; weights at 2^14, or 2^11 in the
 * second bank. Step 2 is in Q12, and stays under 14.5 x 2^27. Step 3 multiplies that, in counts, by
 * at most 62, over at most 64 frames; it moves a weight by at most 2^10 a block. The sizes of a mix
 * (Q11), an estimator (Q13) and the taps (Q13) each add up to under 2^16, and what they multiply is
 * saturated to 16 bits; patterns are Q15. `sizes` checks every bound, so nothing wraps for any
 * input. The output and the moves are rounded to nearest, and all else down.
 *
 * BD_RESUME clears the tails and the memory, and keeps the weights. BD_SPOILT stops the tracking.
 */
#ifndef BD_CLEAN_H
#define BD_CLEAN_H

#include "kernel.h"

enum { MAX_CHANNELS = 64, MAX_FRAMES = 64, TRAINS = 4, LEGS = 2, MAX_BANKS = 2 };
enum { SHAPES = 6, STEPS = 128, TAILS = 7, MAX_TRACKED = 4, MAX_RANK = 4, TAPS = 8 };
enum { MAX_SHAPE = 1 << 13 };
enum { ACTIVE = 1, SATURATED = 2, RESIDUAL = 4 };
enum { LEAD_US = 1000, LEAST_PERIOD_US = 1000, MAX_PERIOD_US = 1000000 };

/* The parameters are this, int32 limits[channels], and then each leg's. */
typedef struct {
    int32_t channels, frames, frame_us_q8;
    int32_t span_us;    /* A pulse's age counts from LEAD_US before it begins. */
    int32_t step_rate;  /* (age_us step_rate) >> 20 is an index of the table */
    int32_t frame_rate; /* (age_us frame_rate) >> 24 is an age in frames */
    int32_t linear, recovery, keep_q8;
    int32_t banks; /* times `frames`, at most MAX_FRAMES */
} clean_params;

typedef struct {
    int16_t mix[SHAPES * TAILS];
    int16_t table[STEPS + 1][SHAPES];
} bank_params;

/* Followed by int16 weights[channels][banks][SHAPES], and by `rank` sources. */
typedef struct {
    int32_t period_us; /* of the trains that it was fitted to; 0 for a leg that was not */
    int32_t tracked, rank, tail_gain; /* With no `tail_gain` there is no step 2. */
    int32_t slope_shift[MAX_TRACKED], least_memory[MAX_TRACKED];
    bank_params banks[];
} leg_params;

typedef struct {
    int16_t taps[TAPS];
    int32_t centre;
    int16_t weights[]; /* the estimator's for each channel, and then the pattern's */
} source_params;

typedef struct {
    int32_t tails[TAILS]; /* with 8 more bits than the mix uses */
    int32_t memory[MAX_TRACKED];
    int32_t projecting; /* whether `past` is of the block before */
    int32_t past[MAX_RANK][TAPS - 1];
} leg_history;

/* How one shape's error becomes a move of its weight, with no division for each channel. */
typedef struct {
    int32_t shift, most, inverse_q19; /* of the memory, which `shift` cuts to 10 bits */
    int32_t share_q8;
    int32_t overlaps[MAX_TRACKED]; /* of its probe with the shapes up to its own */
} tracker;

typedef struct {
    leg_history history;
    /* The rest holds for one block. It is here as it would crowd the device's stack. */
    int32_t first, end; /* the frames that pulses reach */
    int32_t live;       /* whether the shapes may be other than zero */
    tracker trackers[MAX_TRACKED];
    int32_t shapes[MAX_FRAMES][SHAPES]; /* one bank's frames after the other's */
    int32_t probes[MAX_FRAMES][MAX_TRACKED];
} leg_state;

typedef struct {
    int32_t recovering, loaded;
    leg_state legs[LEGS];
    int32_t weights[]; /* [leg][channel][bank][SHAPES] */
} clean_state;

static inline int32_t limit(int32_t value, int32_t most) {
    return value > most ? most : value < -most ? -most : value;
}

/* Step 1 for both legs. Gives RESIDUAL or 0. */
int32_t bd_clean_shapes(const clean_params *p, const leg_params *const *legs, clean_state *state,
                        const int16_t *trains);

/* What step 3 shares between channels: the probes, the memory and the trackers. */
void bd_clean_probes(const clean_params *p, const leg_params *leg, leg_state *state, bool tracking);

#endif
