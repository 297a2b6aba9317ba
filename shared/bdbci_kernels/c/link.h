/* Per-byte work that is too slow for the interpreter. docs/protocol.md describes a frame.
 *
 * Each function checks its sizes and gives BD_BAD_BUFFER, having written nothing, if they are wrong.
 */
#ifndef BD_LINK_H
#define BD_LINK_H

#include "kernel.h"

enum { BD_NO_PACKET = 0, BD_DAMAGED = -1 };

/* CRC-32 as zlib computes it; `crc` is 0, or the result for the bytes before. */
uint32_t bd_crc32(const bd_buffer *data, uint32_t crc);

/* Frames the first `count` bytes of `packet`, and gives the frame's length. `frame` needs room for
 * count + count / 128 + 8 bytes. */
int bd_frame(const bd_buffer *packet, size_t count, const bd_buffer *frame);

/* Goes on through the first `count` bytes of `chunk` until a frame ends, and gives the length of
 * its packet or BD_DAMAGED. Call again with the same chunk until BD_NO_PACKET asks for the next.
 * `state` is 16 bytes, zero at first. `packet` needs 4 spare bytes, for the checksum. */
int bd_deframe(const bd_buffer *state, const bd_buffer *chunk, size_t count,
               const bd_buffer *packet);

/* Copies between buffers that do not overlap. */
int bd_copy(const bd_buffer *target, size_t at, const bd_buffer *source, size_t start, size_t count);

/* As bd_copy, but each frame of int16 [32] that it writes is the mean of two, rounded down. */
int bd_halve(const bd_buffer *target, size_t at, const bd_buffer *source, size_t start, size_t count);

/* In place, turns int16 [frames][32] into [frames][channels], channel i being input inputs[i]. */
int bd_gather(const bd_buffer *frames, const bd_buffer *inputs);

/* Writes at `levels[at + i]` about 16 log2(1 + range) of each input i of int16 frames[count][32]:
 * 16 times the leading bit's place plus the four bits after it, and at most 255. */
int bd_levels(const bd_buffer *frames, size_t count, const bd_buffer *levels, size_t at);

#endif
