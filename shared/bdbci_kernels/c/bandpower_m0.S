/* The hottest loops of bandpower.c for ARMv6-M, with the same bits. The compiler spills
 * registers in them, since only r0-r7 can multiply; here constants wait in r8-r14. */
#include "m0_calls.h"

/* ---- int32_t bd_m0_numerator(const workspace *work, const int16_t *input, int32_t *d_and_v)
 *
 * `reference` and `numerator` in one pass over a channel. Gives the bits that u occupies.
 * r0 bits, r1 input less r3, r2 signal, r3 common less signal, r8 scale, r9 two frames of input in
 * bytes, r10 the end of signal. r4-r7 take turns to hold d and v. */

.macro DIFFERENCE d, v, old_d, old_v
    ldrsh \d, [r1, r3]
    add r1, r9
    mov \v, r8
    muls \d, \v
    ldr \v, [r2, r3]
    subs \d, \v
    subs \v, \d, \old_d
    subs \old_v, \v, \old_v     @ u
    str \old_v, [r2]
    asrs \old_d, \old_v, #31
    eors \old_v, \old_d
    orrs r0, \old_v
    adds r2, #8
    cmp r2, r10
.endm

/* Every other frame from r2 on. d and v come and go in r4 and r5. */
.macro PHASE
1:  DIFFERENCE r6, r7, r4, r5
    bhs 2f
    DIFFERENCE r4, r5, r6, r7
    blo 1b
    b 3f
2:  movs r4, r6
    movs r5, r7
3:
.endm

ENTER bd_m0_numerator
    mov r11, r2
    movs r7, r2
    ldm r0!, {r2-r6}            @ signal, common, frames, scale, a frame in bytes
    subs r3, r2
    subs r1, r3
    mov r8, r5
    lsls r0, r4, #2
    adds r0, r2
    mov r10, r0
    lsls r4, #31
    lsrs r4, #29
    mov r12, r4                 @ 4 if the phases change places for the next block, else 0
    lsls r0, r6, #1
    mov r9, r0
    adds r0, r1, r6             @ The odd frames' input, signal, d and v wait on the stack.
    adds r4, r2, #4
    ldr r5, [r7, #4]
    ldr r6, [r7, #12]
    push {r0, r4-r6}
    ldr r4, [r7]
    ldr r5, [r7, #8]
    movs r0, #0
    PHASE
    mov r7, r11
    add r7, r12
    str r4, [r7]
    str r5, [r7, #8]
    pop {r1, r2, r4, r5}
    PHASE
    mov r7, r11
    mov r6, r12
    subs r7, r6
    str r4, [r7, #4]
    str r5, [r7, #12]
    LEAVE

/* ---- uint32_t bd_m0_band(const workspace *work, const bd_band *band, int32_t *state, int lift)
 *
 * `band_energy`. r0 signal, r1 scratch, r2 and r3 the gains, r4-r7 y and z (each new value takes
 * the older one's register), r8-r11 the feedback, r12 the energy, lr the end of signal. A shaped band
 * sums `exact` in r12, and keeps its two remainders, `total` and the second gain on the stack. */

.macro FEED_BACK older, newer, a1, a2
    mov r1, \a2
    muls \older, r1
    mov r1, \a1
    muls r1, \newer
    adds \older, r1
.endm

.macro ROUND sum, shaped, remainder
    adds \sum, r1
.if \shaped
    ldr r1, [sp, #\remainder]
    adds \sum, r1
    lsls r1, \sum, #18
    lsrs r1, #18
    str r1, [sp, #\remainder]
.endif
    asrs \sum, #14
.endm

.macro BAND_SAMPLE y1, y2, z1, z2, shaped
    FEED_BACK \y2, \y1, r8, r9
    ldm r0!, {r1}
    muls r1, r2
    ROUND \y2, \shaped, 0
    FEED_BACK \z2, \z1, r10, r11
.if \shaped
    ldr r1, [sp, #12]
.else
    movs r1, r3
.endif
    muls r1, \y2
    ROUND \z2, \shaped, 4
    asrs r1, \z2, #4
    muls r1, r1
.if \shaped
    ldr r3, [sp, #8]
    adds r1, r3
    str r1, [sp, #8]
    movs r1, \z2
    muls r1, r1
.endif
    add r12, r1
.endm

/* From the workspace in r0: signal in r0, its end in lr and the number of frames in r4. */
.macro SIGNAL
    ldr r4, [r0, #8]
    ldr r0, [r0]
    lsls r5, r4, #2
    adds r5, r0
    mov lr, r5
.endm

/* Runs `sample` from r0 to lr, with the state at r1 and the number of frames in r4. */
.macro SAMPLES sample, finish, shaped=0
    lsrs r4, #1
    bcs 2f
    ldm r1!, {r4-r7}
1:  \sample r4, r5, r6, r7, \shaped
3:  \sample r5, r4, r7, r6, \shaped
    cmp r0, lr
    bne 1b
    b \finish
2:  ldr r5, [r1]
    ldr r4, [r1, #4]
    ldr r7, [r1, #8]
    ldr r6, [r1, #12]
    b 3b
.endm

ENTER bd_m0_band
    movs r7, #0
    mov r12, r7
    push {r2}
    ldm r1!, {r2, r4, r5}
    lsls r2, r3
    mov r8, r4
    mov r9, r5
    ldm r1!, {r3-r6}            @ the second pole pair, and `shaped`
    mov r10, r4
    mov r11, r5
    SIGNAL
    ldr r1, [sp]
    cmp r6, #0
    bne .Lshaped
    SAMPLES BAND_SAMPLE, .Lsave
.Lshaped:
    push {r3}
    ldr r5, [r1, #16]
    ldr r6, [r1, #20]
    push {r5-r7}
    SAMPLES BAND_SAMPLE, .Lrefine, 1
.Lrefine:
    pop {r0-r3}
    ldr r3, [sp]
    str r0, [r3, #16]
    str r1, [r3, #20]
    mov r0, r12
    lsls r1, r2, #8
    subs r0, r1
    asrs r0, #8
    adds r0, r2
    mov r12, r0
.Lsave:
    pop {r1}
    stm r1!, {r4-r7}
    mov r0, r12
    LEAVE

/* ---- void bd_m0_notch(const workspace *work, const bd_notch *filter, int32_t *state)
 *
 * `notch`, with registers as above: r2 and r3 hold b0 and b1, and r4-r7 u and y. */

.macro NOTCH_SAMPLE u1, u2, y1, y2, shaped
    FEED_BACK \y2, \y1, r8, r9
    movs r1, r3
    muls r1, \u1
    adds \y2, r1
    ldr r1, [r0]
    adds \u2, r1
    muls \u2, r2
    adds \y2, \u2
    movs \u2, r1
    asrs \y2, #14
    stm r0!, {\y2}
.endm

ENTER bd_m0_notch
    push {r2}
    ldm r1!, {r2-r5}
    mov r8, r4
    mov r9, r5
    SIGNAL
    ldr r1, [sp]
    SAMPLES NOTCH_SAMPLE, .Lsave

/* ---- void bd_m0_mix(const workspace *work, const int16_t *input, const int32_t *row)
 *
 * `mix`, two frames at a time; a last odd frame is paired with itself and stored once.
 * r0 weights, r1 and r2 the ends of the two frames, r3 rises to 0 along them, r4 and r5 the sums,
 * r8 the row, r9 a frame in bytes, r10 signal, lr the last of signal. */

ENTER bd_m0_mix
    mov r8, r2
    ldr r2, [r0, #16]
    mov r9, r2
    SIGNAL
    mov r10, r0
    subs r5, #4
    mov lr, r5
    movs r2, r1
1:  add r2, r9
    movs r1, r2
    cmp r10, lr
    beq 2f
    add r2, r9
2:  mov r0, r8
    mov r3, r9
    negs r3, r3
    movs r4, #0
    movs r5, #0
3:  ldm r0!, {r6}
    ldrsh r7, [r1, r3]
    muls r7, r6
    adds r4, r7
    ldrsh r7, [r2, r3]
    muls r7, r6
    adds r5, r7
    adds r3, #2
    bne 3b
    asrs r4, #9
    asrs r5, #9
    mov r0, r10
    stm r0!, {r4}
    cmp r0, lr
    bhi 4f
    stm r0!, {r5}
    mov r10, r0
    cmp r0, lr
    bls 1b
4:  LEAVE
