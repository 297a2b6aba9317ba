/* The peer for m0_speedup: common average, band-passes and power from CMSIS-DSP's q15 parts. */
#include "dsp/basic_math_functions.h"
#include "dsp/filtering_functions.h"
#include "dsp/matrix_functions.h"
#include "dsp/statistics_functions.h"

enum { CHANNELS = 32, FRAMES = 50, BANDS = 2, STAGES = 2, POST_SHIFT = 1 };

typedef struct {
    q15_t filters[BANDS][CHANNELS][4 * STAGES];
    q15_t by_channel[CHANNELS][FRAMES];
    q15_t filtered[FRAMES];
} chain_state;

/* Overwrites `block`. */
void cmsis_chain(const q15_t coefficients[BANDS][6 * STAGES], chain_state *state,
                 q15_t block[FRAMES][CHANNELS], q63_t energy[BANDS][CHANNELS]) {
    for (int frame = 0; frame < FRAMES; frame++) {
        q15_t mean;
        arm_mean_q15(block[frame], CHANNELS, &mean);
        arm_offset_q15(block[frame], (q15_t)-mean, block[frame], CHANNELS);
    }
    const arm_matrix_instance_q15 by_frame = {FRAMES, CHANNELS, block[0]};
    arm_matrix_instance_q15 by_channel = {CHANNELS, FRAMES, state->by_channel[0]};
    arm_mat_trans_q15(&by_frame, &by_channel);
    for (int band = 0; band < BANDS; band++) {
        for (int channel = 0; channel < CHANNELS; channel++) {
            const arm_biquad_casd_df1_inst_q15 filter = {STAGES, state->filters[band][channel],
                                                         coefficients[band], POST_SHIFT};
            arm_biquad_cascade_df1_fast_q15(&filter, state->by_channel[channel], state->filtered,
                                            FRAMES);
            arm_power_q15(state->filtered, FRAMES, &energy[band][channel]);
        }
    }
}
