"""The Pico's stimulator as docs/boards/pico.md specifies it: DAC, selector, bridge and sensing.

It knows the pins and nothing of the firmware. Listeners get the waveform that the load sees.
"""

from collections.abc import Callable

from bdbci.bench.stimulator.electrode import Electrode
from bdbci.bench.stimulator.waveform import Phase, Short
from bdbci_boards.pico import pins
from testkit.chips.misuse import require
from testkit.chips.rp2040 import NO_FUNCTION, Rp2040

_UA_PER_CODE = 2048 / 4096 / 167 * 1000
_SUPPLY_MV = 24_000.0
_SETTLING_US = 40.0  # of the DAC, the multiplexers and the shorting switch
_SENSOR_SETTLING_US = 5.0
_CONVERSION_US = 2.2


class OutputStage:
    def __init__(self, chip: Rp2040, mismatch: float = 0.05) -> None:
        self._chip = chip
        self.mismatch = mismatch  # the second phase's current is (1 + mismatch) times the first's
        self.load: Electrode | None = Electrode.disc_pair(4.15)  # None is an open lead
        self.listeners: list[Callable[[Phase | Short], None]] = []
        self.dac_code: int | None = None  # None while it is shut down
        self.pair = (11, 6)  # A 74HC595 wakes up holding anything.
        self._shifted = 0x6B
        self._dac_word = b""
        self._current_ua = self._solved_us = self._phase_began_us = 0.0
        self._changed_us = self._edge_us = self._converting_until_us = -1e9
        self._in_phase, self._is_shorted, self._saturated = False, True, False
        chip.buses[1] = self._transfer
        chip.analog_mv = self._analog_mv
        chip.watch(pins.DAC_CS, self._see_dac_select)
        chip.watch(pins.SELECT_LATCH, self._see_latch)
        chip.watch(pins.UNSHORT, self._see_short)
        chip.watch(pins.PHASE_1, lambda level: self._see_phase(level, -1.0))
        chip.watch(pins.PHASE_2, lambda level: self._see_phase(level, 1 + self.mismatch))
        chip.watch(pins.SENSE, self._see_sense)

    @property
    def is_shorted(self) -> bool:
        return self._is_shorted

    def _transfer(self, sent: bytes, clock_hz: int) -> bytes:
        require(clock_hz <= 5_000_000, "too fast for a 74HC595 at 3.3 V on wires")
        if not self._chip.level(pins.DAC_CS):
            self._dac_word += sent
        returned, self._shifted = bytes([self._shifted]) + sent[:-1], sent[-1]
        return returned

    def _see_dac_select(self, level: int) -> None:
        word, self._dac_word = self._dac_word, b""
        if level and word:
            require(len(word) == 2, f"the DAC was sent {len(word)} bytes")
            require(word[0] >> 5 == 1, "the DAC's word is not for channel A, unbuffered, gain 1")
            require(self._is_shorted, "the DAC was written during a train")
            self.dac_code = int.from_bytes(word) & 0xFFF if word[0] & 0x10 else None
            self._changed_us = self._chip.now_us()

    def _see_latch(self, level: int) -> None:
        if level:
            require(self._is_shorted, "the pair was changed during a train")
            self.pair = (self._shifted & 15, self._shifted >> 4)
            self._changed_us = self._chip.now_us()

    def _see_short(self, level: int) -> None:
        now_us = self._solve()
        self._is_shorted, self._changed_us = not level, now_us
        if not level:
            self._require_unless_reset(not self._in_phase, "a short during a phase")
            self._require_unless_reset(now_us >= self._converting_until_us, "a short in a reading")
            self._tell(Short(now_us, *self.pair))

    def _see_phase(self, level: int, gain: float) -> None:
        now_us = self._edge_us = self._solve()
        self._require_unless_reset(now_us >= self._converting_until_us, "an edge in a reading")
        if not level:
            began_us, current_ua = self._phase_began_us, self._current_ua
            self._in_phase, self._current_ua = False, 0.0
            self._tell(Phase(began_us, now_us - began_us, *self.pair, current_ua))
            return
        require(not self._in_phase, "both halves of the bridge are on")
        require(not self._is_shorted, "a phase into the short")
        require(self.dac_code is not None, "a phase with the DAC shut down")
        require(now_us - self._changed_us >= _SETTLING_US, "a phase before the stage has settled")
        wanted_ua = (self.dac_code or 0) * _UA_PER_CODE * abs(gain)
        sign = 1 if gain > 0 else -1
        most_ua = self.load.most_current_ua(sign, _SUPPLY_MV, 0) if self.load else 0.0
        self._current_ua, self._saturated = sign * min(wanted_ua, most_ua), most_ua < wanted_ua
        self._in_phase, self._phase_began_us = True, now_us

    def _see_sense(self, level: int) -> None:
        """The comparator says "saturated" at all other times, as a real one may."""
        self._solve()
        self._saturated |= self._drive_mv() > _SUPPLY_MV
        self._chip.drive(pins.COMPLIANT, level and not self._saturated)

    def _analog_mv(self, pin: int) -> float:
        now_us = self._solve()
        require(now_us - self._edge_us >= _SENSOR_SETTLING_US, "a reading too soon after an edge")
        self._converting_until_us = now_us + _CONVERSION_US * (not self._is_shorted)
        if pin == pins.PAIR_VOLTAGE:
            require(not self._in_phase, "the pair's input is clamped during a phase")
            return 1650 + (self.load.voltage_mv if self.load and not self._is_shorted else 0.0)
        if pin == pins.DRIVE_VOLTAGE:
            return min(self._drive_mv(), _SUPPLY_MV) / 8 if self._in_phase else 0.0
        return abs(self._current_ua) * 167 / 1000

    def _drive_mv(self) -> float:
        if self.load is None:
            return _SUPPLY_MV
        return abs(self._current_ua * self.load.access_ohm / 1000 + self.load.voltage_mv)

    def _solve(self) -> float:
        now_us = self._chip.now_us()
        passed_us, self._solved_us = now_us - self._solved_us, now_us
        if self.load and self._is_shorted:
            self.load.short(passed_us)
        elif self.load:
            self.load.drive(self._current_ua, passed_us)
        return now_us

    def _require_unless_reset(self, holds: bool, otherwise: str) -> None:
        require(holds or self._chip.functions[pins.UNSHORT] == NO_FUNCTION, otherwise)

    def _tell(self, piece: Phase | Short) -> None:
        for listener in self.listeners:
            listener(piece)
