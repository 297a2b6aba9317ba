/* For ARMv6-M assembly: FUNCTION saves r4-r7 and lr; ENTER and LEAVE also keep r8-r11. */
    .syntax unified
    .thumb
    .text

.macro FUNCTION name
    .global \name
    .type \name, %function
    .thumb_func
\name:
    push {r4-r7, lr}
.endm

.macro ENTER name
    FUNCTION \name
    mov r4, r8
    mov r5, r9
    mov r6, r10
    mov r7, r11
    push {r4-r7}
.endm

.macro LEAVE
    pop {r4-r7}
    mov r8, r4
    mov r9, r5
    mov r10, r6
    mov r11, r7
    pop {r4-r7, pc}
.endm
