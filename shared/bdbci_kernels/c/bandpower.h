/* Re-reference, mains notches, fourth-order band-passes and each band's energy in one block.
 *
 * Input: int16 [frames][channels]. Output: bd_energy [bands][channels].
 *
 * 1. Reference, to at most 2^22 in size. Either d = scale x - share sum(x), which is an exact
 *    common average (share channels = scale) or none (share = 0); or d = (matrix x) >> 9, where
 *    the sizes of each row's weights add up to under 2^16.
 * 2. The numerator that all the band-passes share: u = (1 - z^-2)^2 d. Exact; it removes offsets.
 * 3. Block floating point. Each channel has an exponent e from 8 to 24 with |u| <= 2^e. It rises
 *    at once, and falls by one only after `hold` blocks that would have fitted. The filters see
 *    u 2^(16 - e), and their states are rescaled when e changes.
 * 4. Notches, then two pole pairs a band: Q14 coefficients, 32-bit sums, rounded down. A `shaped`
 *    band feeds each remainder into the next sum, which slow bands need for their accuracy.
 * 5. Energy: the sum of (z >> 4)^2, or for a shaped band (the sum of z^2) >> 8; times 4^(e - 8).
 *
 * Headroom: the gains are chosen from the sum of each impulse response's sizes, so that no filter
 * output reaches 2^17 for any input at all (bdbci.decoders.bandpower). So nothing wraps, and
 * nothing here needs to saturate. Other gains give wrong numbers, but no undefined behaviour.
 *
 * BD_RESUME clears the filters and treats the first frame as having always been there.
 */
#ifndef BD_BANDPOWER_H
#define BD_BANDPOWER_H

#include "kernel.h"

enum { BD_MAX_CHANNELS = 64, BD_MAX_FRAMES = 64, BD_MAX_BANDS = 8, BD_MAX_NOTCHES = 8 };

typedef struct {
    int32_t gain, a1, a2; /* y = (gain u + a1 y' + a2 y'') >> 14 */
} bd_poles;

typedef struct {
    bd_poles first, second;
    int32_t shaped;
} bd_band;

typedef struct {
    int32_t b0, b1, a1, a2; /* y = (b0 (u + u'') + b1 u' + a1 y' + a2 y'') >> 14 */
} bd_notch;

/* The parameters are this, bd_notch[notches], bd_band[bands] and, if `mixed`, the matrix as
 * int32 [output channel][input channel]. */
typedef struct {
    int32_t channels, frames, bands, notches, mixed, scale, share, hold;
} bd_bandpower;

/* 64 bits, in halves so that 4-byte alignment is enough. */
typedef struct {
    uint32_t low, high;
} bd_energy;

/* An energy is a 32-bit sum times 4^rise, where `rise` is its channel's e - 8. */
static inline bd_energy bd_widen(uint32_t sum, int32_t rise) {
    /* Shifted by `rise` twice, since one shift of 32 would be undefined. */
    bd_energy wide = {sum << rise << rise, sum >> (16 - rise) >> (16 - rise)};
    return wide;
}

/* A block's energies in half the room: uint32 sums[band][channel], then uint8 rises[channel]. */
static inline int32_t bd_narrow_words(const bd_bandpower *p) {
    return p->bands * p->channels + ((p->channels + 3) >> 2);
}

/* The step for the channels from `first`, a multiple of 8, up to `end`, the next one or the last. */
void bd_bandpower_part(const bd_bandpower *params, void *state, const int16_t *input,
                       uint32_t *narrow, int flags, int first, int end);

#endif
