"""Intan RHD2132, a 32-input amplifier (RHD2000 series datasheet).

A reply comes two words after its command, and an input is sampled as the word after its CONVERT
begins. The chip has no clock, so the board must time the words of `frame` and `impedance_cycle`.
"""

import math
import struct

from bdbci_core.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

    Exchange = Callable[[list[int]], list[int]]  # sends words; gives what came back during each

NV_PER_COUNT = const(195)
PIPELINE_WORDS = const(2)
RUN = const(0x80DE)  # register 0, without and with fast settle
SETTLE = const(0x80FE)

IMPEDANCE_HZ = const(1000)
IMPEDANCE_STEPS = const(32)  # of the sine, each period
IMPEDANCE_LOW_PASS_HZ = const(7500)
IMPEDANCE_RANGES = ((3, 10_000), (1, 1000), (0, 100))  # the series capacitor's code, and its fF

_INPUTS = const(32)
_WRITE = const(0x8000)
_READ = const(0xC000)
_CALIBRATE = const(0x5500)
_IDLE = const(0xFF00)  # READ(63)
_CALIBRATION_WORDS = const(9)
_WARM_UP_US = const(200)  # twice what the reference needs before calibration
_NAME = b"INTAN"
_RHD2132 = [1, 32, 1]  # registers 61 to 63: a shared reference, the inputs, the chip's number
_LINEAR_COUNTS = const(25_000)  # just under 5 mV
_SINE_CODES = const(127)
_DAC_STEP_V = 1.225 / 256

# Registers 8 to 11, by the low-pass corner.
_LOW_PASS = {
    100: b"\x26\x1a\x05\x1f",
    150: b"\x2c\x11\x08\x15",
    200: b"\x18\x0d\x07\x10",
    250: b"\x2a\x0a\x05\x0d",
    300: b"\x06\x09\x02\x0b",
    500: b"\x1e\x05\x2b\x06",
    750: b"\x29\x03\x24\x04",
    1000: b"\x2e\x02\x1e\x03",
    7500: b"\x16\x00\x17\x00",
}
# Registers 0 to 7: biases for conversions in a burst; signed output; no digital filter; no test.
_CONVERTER = b"\xde\x02\x04\x00\xc0\x00\x80\x00"
_HIGH_PASS_AND_POWER = b"\x2c\x06\xff\xff\xff\xff"  # 1 Hz; every input on


class AmplifierError(Exception):
    """The chip is missing, is another, or did not keep its settings."""


def low_pass_hz(rate_mhz: int) -> int:
    """The highest corner within 0.4 of the rate; the chip has none under 100 Hz."""
    return max(hz for hz in _LOW_PASS if hz == 100 or 2500 * hz <= rate_mhz)


def settle_us(corner_hz: int) -> int:
    """For how long a fast settle must be held."""
    return 2_500_000 // corner_hz + 1


def identify(exchange: "Exchange") -> str:
    """Its name and revision. The first two words after power-up must be spare ones."""
    exchange([_IDLE, _IDLE])
    found = _read(exchange, [40, 41, 42, 43, 44, 60, 61, 62, 63])
    if found[:5] != list(_NAME):
        raise AmplifierError(f"no Intan chip answers: its name reads {found[:5]}")
    if found[6:] != _RHD2132:
        raise AmplifierError(f"Intan chip {found[8]} with {found[7]} inputs is not an RHD2132")
    return f"RHD2132, die revision {found[5]}"


def set_up(exchange: "Exchange", sleep_us: "Callable[[int], object]", corner_hz: int) -> None:
    """Write every register, read each back, calibrate the converter and settle the amplifiers."""
    identify(exchange)
    values = list(_CONVERTER + _LOW_PASS[corner_hz] + _HIGH_PASS_AND_POWER)
    exchange([_WRITE | register << 8 | value for register, value in enumerate(values)])
    # A write is echoed whether or not it was kept.
    for register, kept in enumerate(_read(exchange, list(range(len(values))))):
        if kept != values[register]:
            raise AmplifierError(f"register {register} reads {kept}, not {values[register]}")
    sleep_us(_WARM_UP_US)
    exchange([_CALIBRATE] + [_IDLE] * _CALIBRATION_WORDS + [SETTLE, _IDLE])
    sleep_us(settle_us(corner_hz))
    exchange([RUN, _IDLE])


def frame() -> "list[int]":
    """All but the first two replies are the inputs in order. SETTLE may replace RUN."""
    return [number << 8 for number in range(_INPUTS)] + [RUN, _IDLE]


def begin_test(exchange: "Exchange", number: int, capacitor: int) -> None:
    exchange([_WRITE | 7 << 8 | number, _WRITE | 5 << 8 | 0x41 | capacitor << 3, _IDLE])


def end_test(exchange: "Exchange") -> None:
    exchange([_WRITE | 5 << 8, _WRITE | 6 << 8 | 0x80, _IDLE])


def impedance_cycle(number: int) -> "list[int]":
    """One period of the test current. The reply during every second word is a sample."""
    words = []
    for step in range(IMPEDANCE_STEPS):
        code = 128 + round(_SINE_CODES * math.sin(2 * math.pi * step / IMPEDANCE_STEPS))
        words += [_WRITE | 6 << 8 | code, number << 8]
    return words


def impedance_ohm(samples: bytearray, capacitor_ff: int) -> int:
    """The magnitude, from whole periods of int16; -1 if they leave the linear range."""
    sums = [0] * IMPEDANCE_STEPS
    count = len(samples) // 2
    for index in range(count):
        (sample,) = struct.unpack_from("<h", samples, 2 * index)
        if abs(sample) > _LINEAR_COUNTS:
            return -1
        sums[index % IMPEDANCE_STEPS] += sample
    turn = 2 * math.pi / IMPEDANCE_STEPS
    real = sum(total * math.cos(turn * step) for step, total in enumerate(sums))
    imaginary = sum(total * math.sin(turn * step) for step, total in enumerate(sums))
    voltage_nv = 2 * math.sqrt(real * real + imaginary * imaginary) / count * NV_PER_COUNT
    current_na = 2e-6 * math.pi * IMPEDANCE_HZ * capacitor_ff * _SINE_CODES * _DAC_STEP_V
    return round(voltage_nv / current_na * (1 + 18 / IMPEDANCE_STEPS**2))  # Intan's correction


def _read(exchange: "Exchange", registers: "list[int]") -> "list[int]":
    words = [_READ | register << 8 for register in registers]
    return exchange(words + [_IDLE] * PIPELINE_WORDS)[PIPELINE_WORDS:]
