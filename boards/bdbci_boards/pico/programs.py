"""The PIO programs, assembled. A test holds each word to the assembly beside it.

Each wraps from its last word to its first. The first block holds PULSES and PACER, 31 words of 32;
the second holds the rest, 29 words.
"""

from bdbci_core.compat import const

# At 32 MHz; side-set is CS and SCLK. Takes a pause, then a word whose top half is the command and
# whose next bit says whether to keep the reply. A word lasts 71 cycles, its pause, and 1 if kept.
# MISO is read late in SCLK's high half, which leaves time for an isolator in each direction.
AMPLIFIER = (  # .side_set 2
    0x88A0,  #  0 pull block side 1
    0x6840,  #  1 out y, 32 side 1
    0x0882,  #  2 jmp y-- 2 side 1
    0x88A0,  #  3 pull block side 1
    0xE02F,  #  4 set x, 15 side 0
    0x6001,  #  5 out pins, 1 side 0
    0xB042,  #  6 nop side 2
    0x5001,  #  7 in pins, 1 side 2
    0x0045,  #  8 jmp x-- 5 side 0
    0x6021,  #  9 out x, 1 side 0
    0x0820,  # 10 jmp !x 0 side 1
    0x8820,  # 11 push block side 1
)
AMPLIFIER_WORD_CYCLES = const(71)
AMPLIFIER_CS_CYCLES = const(4)  # from the start of a word with no pause until CS falls

# At 16 MHz; side-set is PHASE_1, PHASE_2 and SENSE; `set` is UNSHORT; `pin` is RUNNING. A burst is
# one word: from the bottom, 4 bits of pulses less one, then 13 bits for each phase. Between 12 and
# 25 nothing waits or branches out, so a pulse that has begun is played whole.
PULSES = (  # .side_set 3
    0x20C4,  #  0 wait 1 irq 4 side 0
    0x0064,  #  1 jmp !y 4 side 0
    0xA3E6,  #  2 mov osr, isr side 0 [3]
    0x0089,  #  3 jmp y-- 9 side 0
    0xA025,  #  4 mov x, status side 0
    0x004A,  #  5 jmp x-- 10 side 0
    0x80A0,  #  6 pull block side 0
    0x6044,  #  7 out y, 4 side 0
    0xA0C7,  #  8 mov isr, osr side 0
    0x00CC,  #  9 jmp pin 12 side 0
    0xE000,  # 10 set pins, 0 side 0
    0x000B,  # 11 jmp 11 side 0
    0x602D,  # 12 out x, 13 side 0
    0x044D,  # 13 jmp x-- 13 side 1
    0xF736,  # 14 set x, 22 side 5 [3]
    0x174F,  # 15 jmp x-- 15 side 5 [3]
    0xE332,  # 16 set x, 18 side 0 [3]
    0xA342,  # 17 nop side 0 [3]
    0x0351,  # 18 jmp x-- 17 side 0 [3]
    0x632D,  # 19 out x, 13 side 0 [3]
    0x0854,  # 20 jmp x-- 20 side 2
    0xFB36,  # 21 set x, 22 side 6 [3]
    0x1B56,  # 22 jmp x-- 22 side 6 [3]
    0xE33F,  # 23 set x, 31 side 0 [3]
    0xA342,  # 24 nop side 0 [3]
    0x0358,  # 25 jmp x-- 24 side 0 [3]
)
PULSES_HALTED_AT = const(11)
PULSES_PHASE_TICKS = const(97)  # of each phase, besides its count; SENSE is high for the last 96

# At 16 MHz; `pin` is RUNNING. Calls for a pulse every 2 * OSR + 4 cycles, or at once on a stop.
PACER = (
    0xC004,  #  0 irq 4
    0xA027,  #  1 mov x, osr
    0x00C4,  #  2 jmp pin 4
    0xC024,  #  3 irq wait 4
    0x0042,  #  4 jmp x-- 2
)
PACER_COUNT_AT = const(2)

# At 4 MHz; pins 0 to 2 are PHASE_1, PHASE_2 and SENSE. Each word that it gives starts a conversion:
# X and Y late in the first phase, OSR 6 us into the gap and 8 us after the pulse.
SENSOR = (
    0x20A2,  #  0 wait 1 pin 2
    0x4920,  #  1 in x, 32 [9]
    0x4040,  #  2 in y, 32
    0x3720,  #  3 wait 0 pin 0 [23]
    0x40E0,  #  4 in osr, 32
    0x20A1,  #  5 wait 1 pin 1
    0x3F21,  #  6 wait 0 pin 1 [31]
    0x40E0,  #  7 in osr, 32
)

# At 4 MHz; pin 0 is SENSE; `pin` is COMPLIANT; `set` is RUNNING. Looks 2 us before a phase ends.
COMPLIANCE_GUARD = (
    0x2FA0,  #  0 wait 1 pin 0 [15]
    0x00C4,  #  1 jmp pin 4
    0xC001,  #  2 irq 1
    0xE000,  #  3 set pins, 0
    0x2020,  #  4 wait 0 pin 0
)
SATURATED_FLAG = const(2)  # as a bit of the IRQ register

# At 4 MHz; pin 0 is STOP_CLEAR; `set` is the hand's lines; side-set is RUNNING. It goes round for
# as long as the button is down, so nothing that the processor writes to those pins lasts.
STOP_GUARD = (  # .side_set 1 opt
    0x2020,  #  0 wait 0 pin 0
    0xF000,  #  1 set pins, 0 side 0
    0xC000,  #  2 irq 0
)
STOPPED_FLAG = const(1)
