/* The loops of clean_loops.h for ARMv6-M, with the same bits. Only r0-r7 can multiply, so weights
 * and sums wait in r8-r11, which the compiler would not do. */
#include "m0_calls.h"

/* Takes r0 from `work` to its signal, and puts the signal's end in r12. Spoils r4 and r5. */
.macro OPEN_SIGNAL
    ldm r0!, {r4, r5}
    movs r0, r4
    mov r12, r5
.endm

/* r4 += shape x weight. Spoils r5. */
.macro ADD_PRODUCT shape, weight
    mov r5, \weight
    muls \shape, r5
    adds r4, \shape
.endm

/* From r2 to r2, r3 and r8-r11. */
.macro LOAD_WEIGHTS
    ldm r2, {r2-r7}
    mov r8, r4
    mov r9, r5
    mov r10, r6
    mov r11, r7
.endm

/* r4 = the next six words at r1, times those weights. Spoils r5-r7. */
.macro DOT_OF_SIX
    ldm r1!, {r4-r7}
    muls r4, r2
    muls r5, r3
    adds r4, r5
    ADD_PRODUCT r6, r8
    ADD_PRODUCT r7, r9
    ldm r1!, {r6, r7}
    ADD_PRODUCT r6, r10
    ADD_PRODUCT r7, r11
.endm

/* Saturates `value` to 16 bits out of line, and goes back. */
.macro SATURATE value, scratch, back
    asrs \value, #31
    movs \scratch, #1
    lsls \scratch, #15
    subs \scratch, #1
    eors \value, \scratch
    b \back
.endm

/* Gives `high` the value between `low` and itself, at the fraction in r3. */
.macro INTERPOLATE low, high
    subs \high, \low
    muls \high, r3
    asrs \high, #8
    adds \high, \low
.endm

/* r0 a row, read two shapes to a word; r1 shapes, r3 the fraction, r8 the age, r9 a frame, r10 the
 * step rate, r11 the table, r12 the end of shapes. */
ENTER bd_clean_add_pulse
    ldm r0!, {r4-r7}
    mov r8, r4
    mov r9, r5
    mov r10, r6
    mov r11, r2
    mov r12, r7
1:  mov r3, r8
    add r8, r9
    asrs r3, #8
    mov r0, r10
    muls r3, r0
    lsrs r3, #12
    lsrs r0, r3, #8
    uxtb r3, r3
    movs r2, #12
    muls r0, r2
    add r0, r11
    .irp at, 0, 4, 8
    ldr r4, [r0, #\at]
    ldr r5, [r0, #\at + 12]
    sxth r6, r4
    sxth r2, r5
    INTERPOLATE r6, r2
    asrs r4, #16
    asrs r5, #16
    INTERPOLATE r4, r5
    ldr r6, [r1]
    ldr r7, [r1, #4]
    adds r6, r2
    adds r7, r5
    stm r1!, {r6, r7}
    .endr
    cmp r1, r12
    bne 1b
    LEAVE

/* r0 shapes, r1 mix; the tails are in r2, r3 and r8-r12. */
ENTER bd_clean_mix
    ldr r3, [r2, #24]
    mov r12, r3
    LOAD_WEIGHTS
    .rept 6
    DOT_OF_SIX
    ldm r1!, {r6}
    ADD_PRODUCT r6, r12
    asrs r4, #11
    ldr r5, [r0]
    adds r4, r5
    asrs r5, r4, #13            @ 0 or -1 within the range
    adds r5, #1
    cmp r5, #1
    bls 1f
    asrs r4, #31
    lsls r4, #1
    adds r4, #1
    lsls r4, #13
1:  stm r0!, {r4}
    .endr
    LEAVE

/* r0 signal, r1 input, r2 its offset, r3 a frame in bytes, r4 linear, r5 twice that, lr status. */
FUNCTION bd_clean_load
    ldr r3, [r0, #8]
    ldr r6, [r0, #12]
    OPEN_SIGNAL
    movs r4, r6
    lsls r5, r4, #1
    movs r2, #0
    mov lr, r2
1:  ldrsh r6, [r1, r2]
    adds r2, r3
    adds r7, r6, r4
    cmp r7, r5
    bhi 3f
2:  lsls r6, #1
    adds r6, #1
    lsls r6, #11
    stm r0!, {r6}
    cmp r0, r12
    bne 1b
    mov r0, lr
    pop {r4-r7, pc}
3:  movs r7, #2                 @ SATURATED
    mov lr, r7
    b 2b

/* r0 signal, r1 shapes. With an odd number of frames it works on one more, for which both buffers
 * have room, and which nothing reads. */
ENTER bd_clean_subtract
    OPEN_SIGNAL
    LOAD_WEIGHTS
1:  .rept 2
    DOT_OF_SIX
    ldr r5, [r0]
    subs r5, r4
    stm r0!, {r5}
    .endr
    cmp r0, r12
    blo 1b
    LEAVE

/* r0 signal, r1 probes, r2 where the sums go, r3 a sample, r8-r11 the sums. An odd number of
 * frames is rounded up here too: the probes past the last frame are always zero. */
ENTER bd_clean_correlate
    OPEN_SIGNAL
    movs r3, #0
    .irp sum, r8, r9, r10, r11
    mov \sum, r3
    .endr
1:  .rept 2
    ldm r0!, {r3}
    asrs r3, #12
    ldm r1!, {r4-r7}
    .irp probe, r4, r5, r6, r7
    muls \probe, r3
    .endr
    add r8, r4
    add r9, r5
    add r10, r6
    add r11, r7
    .endr
    cmp r0, r12
    blo 1b
    .irp sum, r8, r9, r10, r11
    mov r3, \sum
    stm r2!, {r3}
    .endr
    LEAVE

/* r0 signal, r1 shapes, r3 output, lr a frame in bytes; the weights are in r2 and r8-r10. */
ENTER bd_clean_store
    ldr r4, [r0, #8]
    mov lr, r4
    OPEN_SIGNAL
    ldm r2, {r2, r4-r6}
    mov r8, r4
    mov r9, r5
    mov r10, r6
1:  ldm r1!, {r4, r6, r7}
    muls r4, r2
    ADD_PRODUCT r6, r8
    ADD_PRODUCT r7, r9
    ldr r6, [r1]
    adds r1, #12
    ADD_PRODUCT r6, r10
    ldm r0!, {r5}
    subs r5, r4
    asrs r5, #12
    sxth r4, r5
    cmp r4, r5
    bne 3f
2:  strh r5, [r3]
    add r3, lr
    cmp r0, r12
    bne 1b
    LEAVE
3:  SATURATE r5, r4, 2b

/* r0 frame, r1 estimator, r2 the offset in both, r3 the sum. */
FUNCTION bd_clean_estimate
    movs r3, #0
    lsls r2, #1
    subs r2, #2
1:  ldrsh r4, [r0, r2]
    ldrsh r5, [r1, r2]
    muls r4, r5
    adds r3, r4
    subs r2, #2
    bpl 1b
    movs r0, r3
    pop {r4-r7, pc}

/* r0 frame, r1 pattern, r2 the offset in both, r3 size, r6 a half. */
FUNCTION bd_clean_take
    movs r6, #1
    lsls r6, #14
    lsls r2, #1
    subs r2, #2
1:  ldrsh r4, [r1, r2]
    muls r4, r3
    adds r4, r6
    asrs r4, #15
    ldrsh r5, [r0, r2]
    subs r5, r4
    sxth r4, r5
    cmp r4, r5
    bne 3f
2:  strh r5, [r0, r2]
    subs r2, #2
    bpl 1b
    pop {r4-r7, pc}
3:  SATURATE r5, r4, 2b
