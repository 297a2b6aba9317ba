/* Every function of the native code, for libFuzzer or, with BD_REPLAY, for inputs on stdin.
 *
 * Each buffer has exactly the size that was asked for, so that one byte too far is caught.
 * An input is eight bytes of choices, the first of which picks the function, and then data.
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ccm.h"
#include "link.h"

enum { FRAMES = 16, BUFFERS, CIPHER, FUNCTIONS }; /* Lower numbers are kernels. */
enum { CHOICES = 8, MOST_BYTES = 4 << 20, MOST_SLICES = 1000, WORK_BYTES = 60000 };

static unsigned long accepted[FUNCTIONS];

static bd_buffer make(const uint8_t *from, size_t bytes) {
    bd_buffer buffer = {calloc(1, bytes), bytes};
    if (from) {
        memcpy(buffer.data, from, bytes);
    }
    return buffer;
}

/* Noise of any size, a full-scale square wave, or a constant. */
static void fill(const bd_buffer *input, uint32_t *word, int kind) {
    int16_t *samples = input->data;
    for (size_t i = 0; i < input->bytes / 2; i++) {
        *word = *word * 1664525u + 1013904223u;
        const int noise = ((int)(*word >> 16) - 32768) >> (kind & 15);
        const int square = i >> (kind & 7) & 1 ? 32767 : -32768;
        samples[i] = (int16_t)(kind < 192 ? noise : kind < 240 ? square : (kind - 248) * 4096);
    }
}

/* CLEAN reads trains after its block. The data's last bytes stand for them, so that they vary. */
static bool try_kernel(int kernel, const uint8_t *choices, const uint8_t *data, size_t bytes) {
    const size_t tail = kernel == 4 && bytes >= 64 ? 64 : 0;
    bd_buffer params = make(data, bytes - tail);
    bd_sizes sizes;
    const bool valid = bd_measure(kernel, &params, &sizes);
    if (valid) {
        assert(sizes.state_bytes <= MOST_BYTES && sizes.input_bytes <= MOST_BYTES);
        assert(sizes.output_bytes > 0 && sizes.output_bytes <= MOST_BYTES);
        bd_buffer state = make(NULL, sizes.state_bytes), input = make(NULL, sizes.input_bytes);
        bd_buffer output = make(NULL, sizes.output_bytes);
        const bool decides = kernel == 3 || (kernel >= 5 && kernel <= 8);
        const bd_decision *decision = output.data;
        uint32_t word = choices[1];
        size_t work = 0;
        for (int block = 0; block < choices[2] && work < WORK_BYTES; block++) {
            work += input.bytes + output.bytes;
            fill(&input, &word, choices[block < choices[3] ? 4 : 5]);
            if (tail) {
                memcpy((char *)input.data + input.bytes - tail, data + bytes - tail, tail);
            }
            const int flags = choices[6] & (block == choices[7] ? 7 : BD_SLICED);
            int slices = 0;
            do {
                assert(bd_run(kernel, &params, &state, &input, &output, flags) == 1);
                assert(++slices < MOST_SLICES);
            } while (decides && decision->status == BD_UNFINISHED);
            if (decides) {
                assert(bd_within(decision->status, 0, BD_VETOED));
                assert(bd_within(decision->value, 0, 32768) && bd_within(decision->state, 0, 1));
                assert(decision->status <= BD_DECIDED || decision->state == 0);
            }
        }
        free(state.data), free(input.data), free(output.data);
    }
    free(params.data);
    return valid;
}

/* The data as garbage, in chunks, and after that as a packet that must come whole. */
static bool try_frames(const uint8_t *choices, const uint8_t *data, size_t bytes) {
    bd_buffer state = make(NULL, 16), packet = make(NULL, choices[1] * 4u + choices[2] % 4);
    for (size_t at = 0, step = choices[3] + 1u; at < bytes; at += step) {
        bd_buffer chunk = make(data + at, bytes - at < step ? bytes - at : step);
        for (int length; (length = bd_deframe(&state, &chunk, chunk.bytes, &packet));) {
            assert(length == BD_DAMAGED || (length > 0 && (size_t)length + 4 <= packet.bytes));
        }
        free(chunk.data);
    }
    bd_buffer whole = make(data, bytes), frame = make(NULL, bytes + bytes / 128 + 8);
    const int count = bd_frame(&whole, bytes, &frame);
    assert(count > 0);
    int last = BD_DAMAGED;
    for (int length; (length = bd_deframe(&state, &frame, (size_t)count, &packet));) {
        last = length;
    }
    const bool fits = bytes > 0 && bytes + 4 <= packet.bytes;
    assert(fits ? last == (int)bytes && !memcmp(packet.data, data, bytes) : last == BD_DAMAGED);
    free(state.data), free(packet.data), free(whole.data), free(frame.data);
    return fits;
}

static bool try_buffers(const uint8_t *choices, const uint8_t *data, size_t bytes) {
    bd_buffer frames = make(data, bytes), other = make(data, choices[1] < bytes ? choices[1] : 0);
    const int gathered = bd_gather(&frames, &other);
    const int levelled = bd_levels(&frames, choices[2], &other, choices[3]);
    const int copied = bd_copy(&other, choices[4], &frames, choices[5], choices[6]);
    bd_halve(&other, choices[4], &frames, choices[5], choices[6] & 64);
    free(frames.data), free(other.data);
    return gathered >= 0 && levelled >= 0 && copied >= 0;
}

static bool try_cipher(const uint8_t *choices, const uint8_t *data, size_t bytes) {
    bd_buffer key = make(NULL, choices[1]), nonce = make(NULL, choices[2]);
    bd_buffer packet = make(data, bytes);
    const size_t plain_at = choices[3], secret_at = choices[4], tag_at = choices[5];
    if (bd_unseal(&key, &nonce, &packet, plain_at, secret_at, tag_at) == 1) {
        memcpy(packet.data, data, bytes);
    }
    assert(!memcmp(packet.data, data, bytes));
    const bool sealed = bd_seal(&key, &nonce, &packet, plain_at, secret_at, tag_at) >= 0;
    if (sealed) {
        assert(bd_unseal(&key, &nonce, &packet, plain_at, secret_at, tag_at) == 1);
        assert(!memcmp(packet.data, data, tag_at));
    }
    free(key.data), free(nonce.data), free(packet.data);
    return sealed;
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t length) {
    if (length >= CHOICES) {
        const int function = input[0] % FUNCTIONS;
        const uint8_t *data = input + CHOICES;
        const size_t bytes = length - CHOICES;
        accepted[function] += function == FRAMES    ? try_frames(input, data, bytes)
                              : function == BUFFERS ? try_buffers(input, data, bytes)
                              : function == CIPHER  ? try_cipher(input, data, bytes)
                                                    : try_kernel(function, input, data, bytes);
    }
    return 0;
}

#ifdef BD_REPLAY
/* Each input follows its u32 length. A dot is written as each begins, and the counts at the end. */
int main(void) {
    for (uint32_t length; fread(&length, sizeof length, 1, stdin) == 1;) {
        bd_buffer input = make(NULL, length);
        assert(fread(input.data, 1, length, stdin) == length);
        putchar('.'), fflush(stdout);
        LLVMFuzzerTestOneInput(input.data, length);
        free(input.data);
    }
    for (int function = 0; function < FUNCTIONS; function++) {
        printf(" %lu", accepted[function]);
    }
    return 0;
}
#endif
