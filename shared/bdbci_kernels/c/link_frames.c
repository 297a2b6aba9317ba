/* Framing: a CRC-32, then consistent overhead byte stuffing (Cheshire and Baker 1999). */
#include "link.h"

enum { CRC_BYTES = 4, LONGEST_CODE = 255 };

/* The CRC-32 of any bytes followed by their own CRC-32. */
#define CRC_RESIDUE 0x2144DF1Cu

/* Four bits a step, which keeps the table small enough for the device's heap. */
#define BIT(crc) (((crc) >> 1) ^ ((crc) & 1u ? 0xEDB88320u : 0u))
#define NIBBLE(n) BIT(BIT(BIT(BIT(n))))
#define FOUR(n) NIBBLE(n), NIBBLE(n + 1u), NIBBLE(n + 2u), NIBBLE(n + 3u)
static const uint32_t crc_table[16] = {FOUR(0u), FOUR(4u), FOUR(8u), FOUR(12u)};

uint32_t bd_crc32(const bd_buffer *data, uint32_t crc) {
    const uint8_t *bytes = data->data;
    crc = ~crc;
    for (size_t i = 0; i < data->bytes; i++) {
        crc ^= bytes[i];
        crc = (crc >> 4) ^ crc_table[crc & 15];
        crc = (crc >> 4) ^ crc_table[crc & 15];
    }
    return ~crc;
}

int bd_frame(const bd_buffer *packet, size_t count, const bd_buffer *frame) {
    if (count > packet->bytes || count + count / 128 + 8 > frame->bytes) {
        return BD_BAD_BUFFER;
    }
    const uint8_t *in = packet->data;
    uint8_t *out = frame->data;
    const uint32_t crc = bd_crc32(&(bd_buffer){packet->data, count}, 0);
    size_t code_at = 1, length = 2;
    out[0] = 0; /* Ends any garbage that came before. */
    for (size_t i = 0; i < count + CRC_BYTES; i++) {
        const uint8_t byte = i < count ? in[i] : (uint8_t)(crc >> (8 * (i - count)));
        if (byte != 0) {
            out[length++] = byte;
        }
        if (byte == 0 || length - code_at == LONGEST_CODE) {
            out[code_at] = (uint8_t)(length - code_at);
            code_at = length++;
        }
    }
    out[code_at] = (uint8_t)(length - code_at);
    out[length] = 0;
    return (int)length + 1;
}

typedef struct {
    uint32_t next;   /* in the chunk */
    uint32_t length; /* of the packet so far; one past its room marks an overflow */
    uint32_t code;   /* of the current run, or 0 between frames */
    uint32_t left;   /* bytes of that run still to come */
} deframer;

static int end_frame(const deframer *state, const bd_buffer *packet) {
    const bd_buffer received = {packet->data, state->length};
    const bool whole = state->left == 0 && state->length > CRC_BYTES &&
                       state->length <= packet->bytes && bd_crc32(&received, 0) == CRC_RESIDUE;
    return whole ? (int)state->length - CRC_BYTES : BD_DAMAGED;
}

int bd_deframe(const bd_buffer *state, const bd_buffer *chunk, size_t count,
               const bd_buffer *packet) {
    if (state->bytes != sizeof(deframer) || (uintptr_t)state->data % 4 != 0 ||
        count > chunk->bytes) {
        return BD_BAD_BUFFER;
    }
    deframer *saved = state->data;
    const uint8_t *in = chunk->data;
    uint8_t *out = packet->data;
    const size_t room = packet->bytes;
    uint32_t length = saved->length, left = saved->left;
    for (size_t i = saved->next; i < count; i++) {
        uint8_t byte = in[i];
        if (byte == 0) {
            if (saved->code == 0) {
                continue;
            }
            saved->length = length;
            saved->left = left;
            const int result = end_frame(saved, packet);
            saved->next = (uint32_t)i + 1;
            saved->length = saved->code = saved->left = 0;
            return result;
        }
        if (left > 0) {
            left--;
        } else {
            const bool stands_for_zero = saved->code != 0 && saved->code != LONGEST_CODE;
            saved->code = byte;
            left = byte - 1u;
            if (!stands_for_zero) {
                continue;
            }
            byte = 0;
        }
        if (length < room) {
            out[length++] = byte;
        } else {
            length = (uint32_t)room + 1;
        }
    }
    saved->next = 0;
    saved->length = length;
    saved->left = left;
    return BD_NO_PACKET;
}
