"""Two LSM6DSOX gyros on an I2C bus, at the level of their registers.

Stricter than the chip: what would give a wrong reading on the bench raises here.
"""

import errno
import math
import struct
from collections.abc import Mapping

from bdbci.bench.exoskeleton.machine import AnkleGyro

_WHO_AM_I = 0x0F
_CTRL1_XL = 0x10
_CTRL2_G = 0x11
_CTRL3_C = 0x12
_CTRL9_XL = 0x18
_OUTX_L_G = 0x22

_AT_RESET = {_WHO_AM_I: 0x6C, _CTRL1_XL: 0, _CTRL2_G: 0, _CTRL3_C: 0x04, _CTRL9_XL: 0xE0}
_SOFTWARE_RESET = 0x01
_WHOLE_SAMPLES = 0x44  # block data update, and address increment
_DPS_A_COUNT = (0.00875, 0.0175, 0.035, 0.07)
_RANGE_125_DPS = 0x02


class MisuseError(AssertionError):
    """The driver did something that the model does not allow."""


class Lsm6dsox:
    def __init__(self, motion: AnkleGyro) -> None:
        self.registers = dict(_AT_RESET)
        self._motion = motion

    def write(self, register: int, data: bytes) -> None:
        if register not in self.registers or register == _WHO_AM_I or len(data) != 1:
            raise MisuseError(f"write of {data!r} to register {register:#04x}")
        self.registers[register] = data[0]
        if register == _CTRL3_C and data[0] & _SOFTWARE_RESET:
            self.registers = dict(_AT_RESET)

    def read(self, register: int, count: int) -> bytes:
        if register in self.registers and count == 1:
            return bytes([self.registers[register]])
        if (register, count) != (_OUTX_L_G, 6):
            raise MisuseError(f"read of {count} bytes from register {register:#04x}")
        if self.registers[_CTRL3_C] & _WHOLE_SAMPLES != _WHOLE_SAMPLES:
            raise MisuseError("a sample could change between its bytes")
        control = self.registers[_CTRL2_G]
        if not control >> 4:
            return bytes(6)  # powered down
        scale = 0.004375 if control & _RANGE_125_DPS else _DPS_A_COUNT[control >> 2 & 3]
        counts = (round(math.degrees(rate) / scale) for rate in self._motion.gyro)
        return struct.pack("<3h", *(max(-32768, min(32767, count)) for count in counts))


class I2cBus:
    """What Blinka's `busio.I2C` drives in place of a Linux bus."""

    def __init__(self, chips: Mapping[int, Lsm6dsox]) -> None:
        self._chips = chips

    def writeto(self, address: int, buffer: bytes, **_: object) -> None:
        chip = self._chip(address)
        if len(buffer):
            chip.write(buffer[0], bytes(buffer[1:]))

    def readfrom_into(self, address: int, buffer: bytearray, **_: object) -> None:
        self._chip(address)
        raise MisuseError("a read that names no register")

    def writeto_then_readfrom(
        self,
        address: int,
        buffer_out: bytes,
        buffer_in: bytearray,
        *,
        out_start: int = 0,
        in_start: int = 0,
        in_end: int | None = None,
        **_: object,
    ) -> None:
        count = len(buffer_in[in_start:in_end])
        buffer_in[in_start:in_end] = self._chip(address).read(buffer_out[out_start], count)

    def _chip(self, address: int) -> Lsm6dsox:
        if address not in self._chips:
            raise OSError(errno.EIO, "no acknowledgement")
        return self._chips[address]
