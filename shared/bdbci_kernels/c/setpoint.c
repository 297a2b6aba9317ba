/* From a set-point to a current: a calibrated curve, then a limit on how fast the current rises.
 *
 * Parameters: the largest rise in one step, in uA; then the currents, in uA and never falling,
 * at 1/16, 2/16 ... 16/16 of full level.
 * Input: one int16 level, of which 32768 would be full. Under 1/16, or negative, it asks for no
 * current, so that a decoder's noise at rest stimulates nothing.
 * Output: a bd_decision. `value` is the level, `evidence` the current in uA, and `state` 1 while
 * there is any. Interpolation rounds down, and its product is under 2^27. A fall is never slowed.
 * State: the last current, as one int32. BD_SPOILT gives none; BD_RESUME ramps up from none.
 */
#include "kernel.h"

enum { STEP_UA, CURVE_UA, POINTS = 16, WORDS = CURVE_UA + POINTS };
enum { SEGMENT_BITS = 11, MOST_UA = 65535 };

bool bd_setpoint_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    if (words != WORDS || !bd_within(params[STEP_UA], 1, MOST_UA)) {
        return false;
    }
    int32_t least_ua = 0;
    for (int point = 0; point < POINTS; point++) {
        if (!bd_within(params[CURVE_UA + point], least_ua, MOST_UA)) {
            return false;
        }
        least_ua = params[CURVE_UA + point];
    }
    sizes->state_bytes = sizeof(int32_t);
    sizes->input_bytes = sizeof(int16_t);
    sizes->output_bytes = sizeof(bd_decision);
    return true;
}

void bd_setpoint_step(const int32_t *params, void *state, const int16_t *input, void *output,
                      int flags) {
    int32_t *last_ua = state;
    int32_t level = flags & BD_SPOILT ? 0 : *input;
    int32_t segment = level >> SEGMENT_BITS, current_ua = 0;
    if (segment > 0) {
        const int32_t *ends_ua = &params[CURVE_UA + segment - 1];
        int32_t along = level & ((1 << SEGMENT_BITS) - 1);
        current_ua = ends_ua[0] + ((ends_ua[1] - ends_ua[0]) * along >> SEGMENT_BITS);
    }
    int32_t most_ua = (flags & BD_RESUME ? 0 : *last_ua) + params[STEP_UA];
    *last_ua = current_ua < most_ua ? current_ua : most_ua;

    bd_decision *decision = output;
    decision->status = flags & BD_SPOILT ? BD_NO_SIGNAL : BD_DECIDED;
    decision->value = level;
    decision->state = *last_ua > 0;
    decision->evidence = *last_ua;
}
