"""An Intan RHD2132 on four pins, edge by edge. It restates the datasheet, and imports no driver."""

import random
from collections import deque
from collections.abc import Callable

from testkit.chips.misuse import MisuseError, require
from testkit.chips.rp2040 import CYCLES_PER_US, Rp2040

# The datasheet's shortest times in ns, all with a quarter added.
_CLOCK_HALF, _CS_TO_CLOCK, _CS_HIGH, _WORD, _MOSI_SETUP = (
    1.25 * ns * CYCLES_PER_US / 1000 for ns in (20, 20, 154, 950, 10)
)
_LOW_PASS_HZ = {
    (22, 0, 23, 0): 7500,
    (46, 2, 30, 3): 1000,
    (41, 3, 36, 4): 750,
    (30, 5, 43, 6): 500,
    (6, 9, 2, 11): 300,
    (42, 10, 5, 13): 250,
    (24, 13, 7, 16): 200,
    (44, 17, 8, 21): 150,
    (38, 26, 5, 31): 100,
}
_SERIES_F = {0: 0.1e-12, 1: 1e-12, 3: 10e-12}
_RAM_REGISTERS = 18


class Rhd2132:
    """`signal` takes an input and the instant of its sampling in us, and gives counts."""

    def __init__(self, chip: Rp2040, cs: int, sclk: int, mosi: int, miso: int) -> None:
        self._chip, self._cs, self._mosi, self._miso = chip, cs, mosi, miso
        self.signal: Callable[[int, float], int] = lambda number, _: number
        self.impedances_ohm = [1200.0] * 32
        self.rom = {**dict(enumerate(b"INTAN", 40)), 60: 1, 61: 1, 62: 32, 63: 1}
        self.stuck: dict[int, int] = {}  # registers that ignore what is written
        self.settles_us: list[float] = []  # how long each fast settle was held
        self._random = random.Random(1)
        self.ram = [self._random.randrange(256) for _ in range(_RAM_REGISTERS)]
        self._written_us: dict[int, float] = {}
        self._replies = deque([self._random.randrange(1 << 16)])
        self._ignoring = 2  # words: the first two, and the nine after CALIBRATE
        self._calibrated = self._is_selected = False
        self._shifting_in = self._shifting_out = self._bits = 0
        self._fell = self._rose = self._clocked = -(1 << 40)
        self._settling_since_us: float | None = None
        self._test_v_per_s = 0.0
        self._command = 0xFF00
        chip.watch(cs, self._see_cs)
        chip.watch(sclk, self._see_clock)

    def low_pass_hz(self) -> int:
        corner_hz = _LOW_PASS_HZ.get((self.ram[8], self.ram[9], self.ram[10], self.ram[11]))
        if corner_hz is None:
            raise MisuseError("the low-pass registers are not a row of the datasheet's table")
        return corner_hz

    def _see_cs(self, level: int) -> None:
        now = self._chip.now
        if not level:
            if self._chip.functions[self._cs] == 31:
                return  # The processor was reset, and no clock will follow.
            require(now - self._rose >= _CS_HIGH, "CS was high too briefly")
            require(now - self._fell >= _WORD, "two words came too close together")
            self._fell, self._bits, self._is_selected = now, 0, True
            self._shifting_out = self._replies.popleft()
            self._replies.append(self._carry_out(self._command))
            self._chip.drive(self._miso, self._shifting_out >> 15)
            return
        if self._is_selected and self._bits == 16:
            require(now - self._clocked >= _CS_TO_CLOCK, "CS rose too soon after the last clock")
            self._command = self._shifting_in & 0xFFFF
        elif self._is_selected:
            require(self._chip.functions[self._mosi] == 31, f"a word of {self._bits} bits")
            self._command, self._ignoring = 0xFF00, 2
        self._rose, self._is_selected = now, False
        self._chip.drive(self._miso, None)

    def _see_clock(self, level: int) -> None:
        chip = self._chip
        now = chip.now
        if chip.functions[self._cs] == 31:
            return
        if not self._is_selected or now - self._clocked < _CLOCK_HALF:
            raise MisuseError("SCLK is too fast, or ran while CS was high")
        self._clocked = now
        if level:
            if now - self._fell < _CS_TO_CLOCK or now - chip.changed_at[self._mosi] < _MOSI_SETUP:
                raise MisuseError("SCLK rose too soon after CS or MOSI changed")
            self._shifting_in = self._shifting_in << 1 & 0xFFFF | chip.levels >> self._mosi & 1
            self._bits += 1
        else:
            self._shifting_out = out = self._shifting_out << 1 & 0x1FFFF
            if (out >> 16 ^ out >> 15) & 1:
                chip.drive(self._miso, out >> 15 & 1)

    def _carry_out(self, command: int) -> int:
        """As CS falls for the next word. The result leaves during the word after that."""
        kind, register, value = command >> 14, command >> 8 & 63, command & 255
        if self._ignoring:
            self._ignoring -= 1
            require(kind == 3, "a command came while the chip ignores them")
            return self._random.randrange(1 << 16)
        if kind == 0:
            return self._convert(register) & 0xFFFF
        if kind == 3:
            return self.ram[register] if register < _RAM_REGISTERS else self.rom[register]
        if kind == 2:
            self._write(register, value)
            return 0xFF00 | value
        require(command == 0x5500, f"the command {command:#06x} is not CALIBRATE")
        require(len(self._written_us) == _RAM_REGISTERS, "CALIBRATE before every register is set")
        warm_us = self._chip.now_us() - max(self._written_us.values())
        require(warm_us >= 125, "CALIBRATE before the reference has settled")
        self._calibrated, self._ignoring = True, 9
        return 0

    def _write(self, register: int, value: int) -> None:
        require(register < _RAM_REGISTERS, f"register {register} cannot be written")
        now_us = self._chip.now_us()
        if register == 6 and 6 in self._written_us:
            step_v = (value - self.ram[6]) * 1.225 / 256
            self._test_v_per_s = step_v / (now_us - self._written_us[6]) * 1e6
        if register == 0 and value & 0x20 and self._settling_since_us is None:
            self._settling_since_us = now_us
        if register == 0 and not value & 0x20 and self._settling_since_us is not None:
            self.settles_us.append(now_us - self._settling_since_us)
            self._settling_since_us = None
        if register in (1, 2) and value != self.ram[register]:
            self._calibrated = False
        self._written_us[register] = now_us
        self.ram[register] = self.stuck.get(register, value)

    def _convert(self, number: int) -> int:
        ram = self.ram
        require(self._calibrated, "CONVERT before calibration")
        require(number < 32 and ram[14 + number // 8] >> number % 8 & 1, "that input is off")
        require(ram[0] | 0x20 == 0xFE, "register 0 is not as the datasheet gives it")
        require((ram[1], ram[2]) == (2, 4), "the biases are too low for conversions in a burst")
        require(ram[4] & 0x70 == 0x40, "only unfiltered two's complement is modelled")
        corner_hz = self.low_pass_hz()
        if ram[0] & 0x20:
            return 0
        counts = self.signal(number, self._chip.now_us())
        if ram[5] & 1:
            require(ram[5] & 0x40 and corner_hz >= 5000, "the test current is off or filtered")
            test_a = _SERIES_F[ram[5] >> 3 & 3] * self._test_v_per_s * (ram[7] == number)
            counts += round(test_a * self.impedances_ohm[number] / 0.195e-6)
        return max(-32768, min(32767, counts))
