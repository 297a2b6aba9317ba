/* Moving bytes about, which MicroPython cannot do without allocating a slice. */
#include "link.h"

enum { INPUTS = 32 };

int bd_copy(const bd_buffer *target, size_t at, const bd_buffer *source, size_t start,
            size_t count) {
    if (at > target->bytes || count > target->bytes - at || start > source->bytes ||
        count > source->bytes - start) {
        return BD_BAD_BUFFER;
    }
    uint8_t *to = target->data;
    const uint8_t *from = source->data;
    for (size_t i = 0; i < count; i++) {
        to[at + i] = from[start + i];
    }
    return 0;
}

int bd_gather(const bd_buffer *frames, const bd_buffer *inputs) {
    const uint8_t *wired = inputs->data;
    const size_t channels = inputs->bytes;
    if (channels > INPUTS || frames->bytes % (INPUTS * sizeof(int16_t)) != 0 ||
        (uintptr_t)frames->data % 2 != 0) {
        return BD_BAD_BUFFER;
    }
    bool in_order = channels == INPUTS;
    for (size_t channel = 0; channel < channels; channel++) {
        if (wired[channel] >= INPUTS) {
            return BD_BAD_BUFFER;
        }
        in_order &= wired[channel] == channel;
    }
    if (in_order) {
        return 0;
    }
    int16_t *to = frames->data;
    const int16_t *from = frames->data;
    for (size_t left = frames->bytes / (INPUTS * sizeof(int16_t)); left > 0; left--) {
        int16_t frame[INPUTS];
        for (size_t channel = 0; channel < channels; channel++) {
            frame[channel] = from[wired[channel]];
        }
        for (size_t channel = 0; channel < channels; channel++) {
            *to++ = frame[channel];
        }
        from += INPUTS;
    }
    return 0;
}
