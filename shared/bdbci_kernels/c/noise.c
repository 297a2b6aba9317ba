/* Seeded white noise: a test vector that both sides can make without sending it.
 *
 * Parameters: samples a block; a non-zero seed; a right shift of 0 to 15 from full scale.
 * Input: none. Output: int16 samples, uniform, from a 32-bit xorshift (Marsaglia 2003).
 */
#include "kernel.h"

enum { COUNT, SEED, SHIFT, WORDS };
enum { MAX_COUNT = 65536 };

bool bd_noise_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    if (words != WORDS || !bd_within(params[COUNT], 1, MAX_COUNT) || params[SEED] == 0 ||
        !bd_within(params[SHIFT], 0, 15)) {
        return false;
    }
    sizes->state_bytes = sizeof(uint32_t);
    sizes->input_bytes = 0;
    sizes->output_bytes = (size_t)params[COUNT] * sizeof(int16_t);
    return true;
}

void bd_noise_step(const int32_t *params, void *state, const int16_t *input, void *output,
                   int flags) {
    (void)input;
    (void)flags;
    uint32_t *saved = state;
    uint32_t word = *saved ? *saved : (uint32_t)params[SEED];
    int16_t *samples = output;
    for (int32_t i = 0; i < params[COUNT]; i++) {
        word ^= word << 13;
        word ^= word >> 17;
        word ^= word << 5;
        samples[i] = (int16_t)(((int32_t)(word >> 16) - 32768) >> params[SHIFT]);
    }
    *saved = word;
}
