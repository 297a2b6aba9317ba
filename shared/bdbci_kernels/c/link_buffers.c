/* Moving bytes about, which MicroPython cannot do without allocating a slice. */
#include "lanes.h"
#include "link.h"

enum { INPUTS = 32 };
typedef uint16_t frame[INPUTS];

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

int bd_halve(const bd_buffer *target, size_t at, const bd_buffer *source, size_t start,
             size_t count) {
    if (at > target->bytes || count > target->bytes - at || start > source->bytes ||
        count > (source->bytes - start) / 2 || count % sizeof(frame) != 0 ||
        (((uintptr_t)target->data + at) | ((uintptr_t)source->data + start)) % 2 != 0) {
        return BD_BAD_BUFFER;
    }
    for (size_t i = 0; i < count / sizeof(int16_t); i++) {
        const int16_t *from = (const int16_t *)((const char *)source->data + start);
        const int16_t *pair = from + 2 * i - i % INPUTS;
        ((int16_t *)((char *)target->data + at))[i] = (int16_t)((pair[0] + pair[INPUTS]) >> 1);
    }
    return 0;
}

/* The frame is copied first, since `to` may lie inside it. Gives the end of what it wrote. */
BD_STAGE uint16_t *pick(const uint16_t *from, const uint8_t *offset, const uint8_t *end,
                        uint16_t *to) {
    frame copy;
    volatile uint16_t *kept = copy; /* or the compiler calls memcpy, which the device lacks */
#define KEEP(i) kept[i] = from[i], kept[i + 1] = from[i + 1]
#define KEEP_EIGHT(i) KEEP(i), KEEP(i + 2), KEEP(i + 4), KEEP(i + 6)
    KEEP_EIGHT(0), KEEP_EIGHT(8), KEEP_EIGHT(16), KEEP_EIGHT(24);
#define PICK(i) to[i] = *(const uint16_t *)((const char *)copy + offset[i])
    for (; end - offset >= 4; offset += 4, to += 4) {
        PICK(0), PICK(1), PICK(2), PICK(3);
    }
    for (; offset != end; offset++, to++) {
        PICK(0);
    }
    return to;
}

int bd_gather(const bd_buffer *frames, const bd_buffer *inputs) {
    const uint8_t *wired = inputs->data;
    const size_t channels = inputs->bytes;
    if (channels > INPUTS || frames->bytes % sizeof(frame) != 0 ||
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
    uint8_t offsets[INPUTS];
    for (size_t channel = 0; channel < channels; channel++) {
        offsets[channel] = (uint8_t)(wired[channel] * sizeof(uint16_t));
    }
    uint16_t *to = frames->data;
    const uint16_t *from = frames->data;
    for (size_t left = frames->bytes / sizeof(frame); left > 0; left--, from += INPUTS) {
        to = pick(from, offsets, offsets + channels, to);
    }
    return 0;
}
