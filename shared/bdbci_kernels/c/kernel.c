/* Checks buffers and picks the kernel, so that neither binding has logic of its own. */
#include "kernel.h"

/* A device's native module holds only some of the rows. */
#ifndef BD_BUILT
#define BD_BUILT BD_KERNELS
#endif

static bool aligned(const bd_buffer *buffer, uintptr_t bytes) {
    return ((uintptr_t)buffer->data & (bytes - 1)) == 0;
}

void bd_clear(void *words, size_t bytes) {
    /* Volatile, or the compiler turns the loop back into a call to memset. */
    for (volatile int32_t *word = words; bytes >= 4; bytes -= 4) {
        *word++ = 0;
    }
}

bool bd_measure(int kernel, const bd_buffer *params, bd_sizes *sizes) {
    if (!aligned(params, 4) || params->bytes % 4 != 0) {
        return false;
    }
#define MEASURE(id, name)                                                 \
    if (kernel == id) {                                                   \
        return bd_##name##_sizes(params->data, params->bytes / 4, sizes); \
    }
    BD_BUILT(MEASURE)
    return false;
}

int bd_run(int kernel, const bd_buffer *params, const bd_buffer *state, const bd_buffer *input,
           const bd_buffer *output, int flags) {
    bd_sizes sizes;
    if (!bd_measure(kernel, params, &sizes)) {
        return BD_BAD_PARAMS;
    }
    size_t blocks = 0;
    while ((blocks + 1) * sizes.output_bytes <= output->bytes) {
        blocks++;
    }
    if (blocks * sizes.output_bytes != output->bytes || blocks * sizes.input_bytes != input->bytes ||
        state->bytes < sizes.state_bytes || !aligned(state, 4) || !aligned(input, 2) ||
        !aligned(output, 4)) {
        return BD_BAD_BUFFER;
    }
    for (size_t block = 0; block < blocks; block++, flags &= ~BD_RESUME) {
        const void *from = (const char *)input->data + block * sizes.input_bytes;
        void *to = (char *)output->data + block * sizes.output_bytes;
#define STEP(id, name)                                                \
    if (kernel == id) {                                               \
        bd_##name##_step(params->data, state->data, from, to, flags); \
    }
        BD_BUILT(STEP)
    }
    return (int)blocks;
}
