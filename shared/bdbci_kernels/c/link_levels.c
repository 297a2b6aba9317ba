/* What is sent of the signal where its samples would not fit. */
#include "link.h"

enum { INPUTS = 32, FRAME_BYTES = 2 * INPUTS };

int bd_levels(const bd_buffer *frames, size_t count, const bd_buffer *levels, size_t at) {
    if (count == 0 || count > frames->bytes / FRAME_BYTES || (uintptr_t)frames->data % 2 != 0 ||
        at > levels->bytes || levels->bytes - at < INPUTS) {
        return BD_BAD_BUFFER;
    }
    for (size_t input = 0; input < INPUTS; input++) {
        const int16_t *samples = (const int16_t *)frames->data + input;
        int32_t least = samples[0], most = least;
        for (size_t i = INPUTS; i < count * INPUTS; i += INPUTS) {
            const int32_t sample = samples[i];
            least = sample < least ? sample : least;
            most = sample > most ? sample : most;
        }
        uint32_t scaled = (uint32_t)(1 + most - least) << 4, level = 0;
        for (; scaled >= 32; scaled >>= 1) {
            level += 16;
        }
        level += scaled - 16;
        ((uint8_t *)levels->data)[at + input] = (uint8_t)(level > 255 ? 255 : level);
    }
    return 0;
}
