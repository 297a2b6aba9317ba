"""Simulated stimulator hardware, behind the firmware's table of board calls.

It is stricter than a circuit: a call that real hardware would garble raises HardwareMisuseError.
It applies no safety limit, so whatever the gate lets through reaches the waveform. It works
lazily: each call first plays what has fallen due on the clock.
"""

import random
from array import array
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from bdbci.bench.stimulator.electrode import Electrode
from bdbci.bench.stimulator.waveform import Phase, Short
from bdbci_core.stim_limits import BURST_PULSES, DAC_STEP_UA, OUTPUTS, TICKS_PER_US
from bdbci_core.ticks import TICKS_MAX
from bdbci_device.stim.hardware import GAP_US, QUEUE_BURSTS, READING_US

LeadCondition = Literal["intact", "open", "shorted"]

_DAC_CODES = 4096
_SURFACE_DAC_CODES = 8192
_SURFACE_OUTPUTS = range(OUTPUTS, OUTPUTS + 4)
_START_US = 50  # for the DAC and the switches to settle
_SHORTED_LEAD_OHM = 10.0
_ADC_STEP_MV = 3300 / 4096
_ADC_RANGE_MV = 1650
_DRIVE_DIVIDER = 16  # for a drive voltage beyond the converter's range
_SURFACE_DIVIDER = 64
_SENSE_OHM = 125.0
_SURFACE_SENSE_OHM = 62.5


class HardwareMisuseError(AssertionError):
    """The firmware broke the contract of the board calls."""


@dataclass
class Circuit:
    """The analogue side. The converter is an RP2040's, with no gain ahead of it."""

    mismatch: float = 0.05  # the second phase's current is (1 + mismatch) times the first's
    injected_nc: float = 0.5  # by the switches, at each pulse, whatever the current
    compliance_mv: float = 24_000.0
    surface_compliance_mv: float = 100_000.0
    noise_mv: float = 2.3  # rms, for 8.7 effective bits
    offset_mv: float = 2.0  # what is left after subtracting a shorted reading
    sensor_stuck: bool = False
    reports_lost: bool = False


@dataclass
class _Burst:
    first_us: float
    second_us: float
    pulses: int
    commanded_ua: int
    played: int = 0
    ready_us: float = 0.0
    saturated: bool = False
    drive_mv: float = 0.0
    current_ua: float = 0.0
    gap_mv: float = 0.0
    residual_mv: float = 0.0


class SimulatedStimHardware:
    """`now_us` is a clock that never wraps. Call `catch_up` before changing `circuit`."""

    def __init__(
        self,
        now_us: Callable[[], int],
        new_electrode: Callable[[], Electrode] = lambda: Electrode.disc_pair(4.15),
        circuit: Circuit | None = None,
        seed: int = 0,
    ) -> None:
        self.is_real = False
        self.has_surface_stage = True
        self.new_pads: Callable[[], Electrode] = Electrode.skin_pads  # on the surface outputs
        self.circuit = circuit or Circuit()
        self.listeners: list[Callable[[Phase | Short], None]] = []  # each gets the waveform
        self.peak_residual_mv = 0.0  # the true one, after any pulse
        self._now_us = now_us
        self._new_electrode = new_electrode
        self._random = random.Random(seed)
        self._electrodes: dict[tuple[int, int], Electrode] = {}
        self._solved_us: dict[tuple[int, int], float] = {}
        self._leads: dict[int, LeadCondition] = {}
        self._pair: tuple[int, int] | None = None
        self._running = self._on_surface = False
        self._current_ua = self._period_us = 0
        self._next_pulse_us: int | None = None
        self._waiting: deque[_Burst] = deque()
        self._finished: deque[_Burst] = deque()

    def ticks_us(self) -> int:
        return self._now_us() & TICKS_MAX

    def connect(self, cathode: int, anode: int, dac_code: int, period_us: int) -> None:
        self.catch_up()
        _require(not self._running, "connect before the last train ended")
        _require(cathode != anode, "one output on both sides of the bridge")
        self._on_surface = self.has_surface_stage and cathode in _SURFACE_OUTPUTS
        outputs = _SURFACE_OUTPUTS if self._on_surface else range(OUTPUTS)
        _require(cathode in outputs and anode in outputs, "no such output")
        self._load_dac(dac_code)
        self._finished.clear()
        self._pair = (cathode, anode)
        self._solve(self._now_us(), shorted=False)
        self._period_us = period_us
        self._next_pulse_us = None
        self._running = True

    def set_current(self, dac_code: int) -> None:
        _require(self._on_surface, "a cortical train cannot change its current")
        self._load_dac(dac_code)

    def queue(self, first_ticks: int, second_ticks: int, pulses: int) -> int:
        self.catch_up()
        _require(self._pair is not None, "queue before connect")
        if not self._running:
            return -1
        widths_us = first_ticks / TICKS_PER_US, second_ticks / TICKS_PER_US
        burst = _Burst(*widths_us, pulses, self._current_ua)
        _require(len(self._waiting) + len(self._finished) < QUEUE_BURSTS, "the queue is full")
        _require(1 <= pulses <= BURST_PULSES, "the burst does not fit its buffer")
        _require(min(first_ticks, second_ticks) > 0, "a phase without width")
        pulse_us = burst.first_us + GAP_US + burst.second_us + READING_US
        _require(pulse_us <= self._period_us, "the pulse does not fit its period")
        if self._next_pulse_us is None:
            self._next_pulse_us = self._now_us() + _START_US
        ahead = sum(earlier.pulses - earlier.played for earlier in self._waiting)
        self._waiting.append(burst)
        return (self._next_pulse_us + ahead * self._period_us) & TICKS_MAX

    def collect(self, report: "array[int]") -> bool:
        self.catch_up()
        if not self._finished or self._finished[0].ready_us > self._now_us():
            return False
        if self.circuit.reports_lost:
            return False
        burst = self._finished.popleft()
        divider = _SURFACE_DIVIDER if self._on_surface else _DRIVE_DIVIDER
        scale = 1 if burst.drive_mv < _ADC_RANGE_MV else divider
        pair_scale = scale if self._on_surface else 1
        sense_ohm = _SURFACE_SENSE_OHM if self._on_surface else _SENSE_OHM
        sense_mv = self._convert(burst.current_ua * sense_ohm / 1000)
        alive = not self.circuit.sensor_stuck
        readings = (
            burst.played,
            burst.saturated,
            max(0, scale * self._convert(burst.drive_mv / scale)),
            max(0, sense_mv * 1000 / sense_ohm),
            pair_scale * self._convert(burst.gap_mv * alive / pair_scale),
            pair_scale * self._convert(burst.residual_mv * alive / pair_scale),
        )
        report[:] = array("i", map(round, readings))
        return True

    def stop(self) -> None:
        self.catch_up()
        if self._running:
            self._halt(self._now_us())

    def is_running(self) -> bool:
        self.catch_up()
        return self._running

    def set_lead(self, output: int, condition: LeadCondition) -> None:
        """Break or mend an output's lead, from the next pulse on."""
        self.catch_up()
        self._leads[output] = condition

    def renew_electrodes(self) -> None:
        """Each pair gets a new model when it is next used."""
        self.catch_up()
        self._electrodes.clear()

    def electrode(self, cathode: int, anode: int) -> Electrode:
        """The model of a pair. Each ordered pair has its own, even if two share a contact."""
        self.catch_up()
        return self._electrode((cathode, anode))

    def catch_up(self) -> None:
        """Play every pulse that has begun. One that has begun is always played whole."""
        now_us = self._now_us()
        while self._running and self._next_pulse_us is not None and self._next_pulse_us <= now_us:
            start_us = self._next_pulse_us
            if not self._waiting:
                self._halt(start_us)
                break
            burst = self._waiting[0]
            self._play(burst, start_us)
            self._next_pulse_us = start_us + self._period_us
            if burst.saturated:
                self._halt(start_us)
            elif burst.played == burst.pulses:
                self._finished.append(self._waiting.popleft())
        if not self._running and self._pair is not None:
            self._solve(now_us, shorted=True)

    def _load_dac(self, dac_code: int) -> None:
        codes = _SURFACE_DAC_CODES if self._on_surface else _DAC_CODES
        _require(0 <= dac_code < codes, "the DAC code spills into its control bits")
        self._current_ua = dac_code * DAC_STEP_UA

    def _compliance_mv(self) -> float:
        circuit = self.circuit
        return circuit.surface_compliance_mv if self._on_surface else circuit.compliance_mv

    def _play(self, burst: _Burst, start_us: float) -> None:
        assert self._pair is not None
        cathode, anode = self._pair
        electrode = self._solve(start_us, shorted=False)
        conditions = (self._leads.get(cathode), self._leads.get(anode))
        if "open" in conditions:
            first_ua = second_ua = 0.0
            burst.saturated, burst.drive_mv = True, self._compliance_mv()
        elif "shorted" in conditions:
            first_ua = burst.commanded_ua
            second_ua = first_ua * (1 + self.circuit.mismatch)
            burst.drive_mv = first_ua * _SHORTED_LEAD_OHM / 1000
            burst.gap_mv = burst.residual_mv = 0.0
        else:
            first_ua, second_ua = self._drive(electrode, burst)
        second_at_us = start_us + burst.first_us + GAP_US
        end_us = self._solved_us[self._pair] = second_at_us + burst.second_us
        burst.played += 1
        burst.current_ua = first_ua
        burst.ready_us = end_us + READING_US
        for listener in self.listeners:
            listener(Phase(start_us, burst.first_us, cathode, anode, -first_ua))
            listener(Phase(second_at_us, burst.second_us, cathode, anode, second_ua))

    def _drive(self, electrode: Electrode, burst: _Burst) -> tuple[float, float]:
        """Pass one pulse through the tissue; gives the two currents that really flowed."""
        circuit = self.circuit
        most_ua = electrode.most_current_ua(-1, self._compliance_mv(), burst.first_us)
        first_ua = min(burst.commanded_ua, most_ua)
        electrode.drive(-first_ua, burst.first_us)
        burst.drive_mv = first_ua * electrode.access_ohm / 1000 - electrode.voltage_mv
        electrode.drive(0, GAP_US)
        burst.gap_mv = electrode.voltage_mv
        wanted_ua = burst.commanded_ua * (1 + circuit.mismatch)
        most_ua = electrode.most_current_ua(1, self._compliance_mv(), burst.second_us)
        second_ua = min(wanted_ua, most_ua)
        electrode.drive(second_ua + 1000 * circuit.injected_nc / burst.second_us, burst.second_us)
        burst.residual_mv = electrode.voltage_mv
        burst.saturated = first_ua < burst.commanded_ua or second_ua < wanted_ua
        self.peak_residual_mv = max(self.peak_residual_mv, abs(electrode.voltage_mv))
        return first_ua, second_ua

    def _halt(self, at_us: float) -> None:
        assert self._pair is not None
        self._solve(at_us, shorted=False)
        self._running = False
        self._finished.extend(self._waiting)
        self._waiting.clear()
        for listener in self.listeners:
            listener(Short(self._solved_us[self._pair], *self._pair))

    def _solve(self, until_us: float, shorted: bool) -> Electrode:
        """Let time pass for the selected pair. Only that pair can be shorted, as behind a mux."""
        assert self._pair is not None
        electrode = self._electrode(self._pair)
        passed_us = until_us - self._solved_us.setdefault(self._pair, until_us)
        if passed_us > 0:
            if shorted:
                electrode.short(passed_us)
            else:
                electrode.drive(0, passed_us)
            self._solved_us[self._pair] = until_us
        return electrode

    def _electrode(self, pair: tuple[int, int]) -> Electrode:
        if pair not in self._electrodes:
            new = self.new_pads if pair[0] in _SURFACE_OUTPUTS else self._new_electrode
            self._electrodes[pair] = new()
        return self._electrodes[pair]

    def _convert(self, true_mv: float) -> float:
        noisy_mv = true_mv + self._random.gauss(self.circuit.offset_mv, self.circuit.noise_mv)
        return max(
            -_ADC_RANGE_MV, min(_ADC_RANGE_MV, round(noisy_mv / _ADC_STEP_MV) * _ADC_STEP_MV)
        )


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise HardwareMisuseError(otherwise)
