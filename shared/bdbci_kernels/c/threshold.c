/* Not written yet: it refuses all parameters. */
#include "kernel.h"

bool bd_threshold_sizes(const int32_t *params, size_t words, bd_sizes *sizes) {
    (void)params, (void)words, (void)sizes;
    return false;
}

void bd_threshold_step(const int32_t *params, void *state, const int16_t *input, void *output, int flags) {
    (void)params, (void)state, (void)input, (void)output, (void)flags;
}
