"""The calls that a virtual board can make to the bench.

A call carries one integer and some bytes, and is answered with one integer and some bytes. A new
peripheral needs a number here, a method of VirtualBoard and a handler on the bench, and no C.
"""

from bdbci_core.compat import const

# Made by the Cortex-M0's C code; m0/port/bench.h repeats the numbers.
HEAP_BYTES = const(1)
PRINT = const(2)
FILE_KIND = const(3)  # Of a path: 0 missing, 1 folder, 2 file.
FILE_READ = const(4)
FILE_CHUNK_BYTES = const(256)

SLEEP = const(10)
TICKS = const(11)
WAITING = const(12)
WATCHDOG = const(13)
RETAIN = const(14)
RETAINED = const(15)
BOOT_ID = const(16)
RESET_BY_WATCHDOG = const(17)
DEVICE_ID = const(18)
RANDOM = const(19)

LINK_PACKET_BYTES = const(20)
LINK_READ = const(21)
LINK_WRITE = const(22)

AMPLIFIER_START = const(30)
AMPLIFIER_READ = const(31)
AMPLIFIER_STOP = const(32)
AMPLIFIER_BLOCK_US = const(33)
AMPLIFIER_IMPEDANCE = const(34)
AMPLIFIER_SETTLE = const(35)

STORAGE_READ = const(40)
STORAGE_WRITE = const(41)
STORAGE_ERASE = const(42)

STIM_CONNECT = const(50)
STIM_QUEUE = const(51)
STIM_COLLECT = const(52)
STIM_STOP = const(53)
STIM_SET_CURRENT = const(54)

EXO_SEND = const(60)
EXO_RECEIVE = const(61)

HAND = const(65)
LEAVE = const(66)
SELF_TEST = const(67)
