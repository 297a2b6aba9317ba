/* The one calling convention of every signal kernel.
 *
 * A kernel is a pair of functions. `sizes` checks its int32 parameters and says how large its
 * buffers are; `step` turns one block of input into one block of output. The caller owns the
 * state, and a state of all zeros is a kernel at rest. Kernels allocate nothing, hold no writable
 * globals and need no compiler helpers (no division, no 64-bit multiply).
 *
 * Assumed of the compiler: two's complement, and an arithmetic right shift of negative values.
 */
#ifndef BD_KERNEL_H
#define BD_KERNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* One row a kernel; bdbci_core/kernel_ids.py repeats the numbers. */
#define BD_KERNELS(ROW) \
    ROW(1, noise)       \
    ROW(2, bandpower)   \
    ROW(3, walk)        \
    ROW(4, clean)       \
    ROW(5, grasp)       \
    ROW(6, threshold)   \
    ROW(7, hybrid)      \
    ROW(8, veto)        \
    ROW(9, setpoint)    \
    ROW(10, wavelet)

enum { BD_SPOILT = 1, BD_RESUME = 2, BD_SLICED = 4 };
enum { BD_BAD_PARAMS = -1, BD_BAD_BUFFER = -2 };

/* What a decoder kernel writes for each block; kernel_ids.py explains the words. */
enum { BD_NO_DECISION, BD_DECIDED, BD_NO_SIGNAL, BD_IMPLAUSIBLE, BD_VETOED, BD_UNFINISHED };
typedef struct {
    int32_t status, value, state, evidence;
} bd_decision;

typedef struct {
    size_t state_bytes, input_bytes, output_bytes;
} bd_sizes;

typedef struct {
    void *data;
    size_t bytes;
} bd_buffer;

#define BD_DECLARE(id, name)                                                   \
    bool bd_##name##_sizes(const int32_t *params, size_t words, bd_sizes *sizes); \
    void bd_##name##_step(const int32_t *params, void *state, const int16_t *input, void *output, \
                          int flags);
BD_KERNELS(BD_DECLARE)

static inline bool bd_within(int32_t value, int32_t least, int32_t most) {
    return value >= least && value <= most;
}

/* Zeroes whole words. The device's module has no memset. */
void bd_clear(void *words, size_t bytes);

/* False if there is no such kernel or its parameters are malformed. */
bool bd_measure(int kernel, const bd_buffer *params, bd_sizes *sizes);

/* Runs as many blocks as `output` holds. Gives their number, or a BD_BAD_ code having touched
 * nothing. `input` is aligned to 2 bytes and the other buffers to 4. BD_RESUME applies to the
 * first block alone, BD_SPOILT to all. */
int bd_run(int kernel, const bd_buffer *params, const bd_buffer *state, const bd_buffer *input,
           const bd_buffer *output, int flags);

#endif
