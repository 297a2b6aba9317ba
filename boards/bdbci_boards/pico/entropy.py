"""Random bytes from the ring oscillator, whose bits are biased.

`os.urandom` takes only eight of them for a byte, and the radio's nonces rest on these.
"""

from machine import mem32

from bdbci_core.compat import const

_RANDOM_BIT = 0x4006001C
_BITS_FOR_A_BYTE = const(64)  # folded together as by a CRC
_MIXER = const(0x11D)


def random_bytes(count: int) -> bytes:
    drawn = bytearray(count)
    for index in range(count):
        byte = 0
        for _ in range(_BITS_FOR_A_BYTE):
            byte = byte << 1 ^ mem32[_RANDOM_BIT] & 1
            if byte > 0xFF:
                byte ^= _MIXER
        drawn[index] = byte
    return bytes(drawn)
