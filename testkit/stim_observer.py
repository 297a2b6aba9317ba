"""An independent judge of the stimulator's output waveform.

It imports nothing from the firmware or from the shared limits. It restates each limit in floating
point, in the units of the literature, so that one mistake cannot hide in both.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from bdbci.bench.stimulator.waveform import Phase, Short

_ROUNDING = 1e-9


@dataclass
class Observer:
    """Add `see` to the hardware's listeners, then read `violations`. It keeps no waveform."""

    MOST_HZ = 300
    DUTY_ALLOWANCE_S = 3

    area_mm2: float
    pairs: Collection[tuple[int, int]]  # (cathode, anode) of each that may carry current
    longest_train_s: float = 2.0
    source_error: float = 0.0  # by how much the analogue source may exceed what it is told
    permitted: bool = True  # while False, no pulse may begin
    pulses: int = 0
    violations: list[str] = field(default_factory=list)
    _first: Phase | None = None
    _last_pulse: Phase | None = None
    _last_end_us: float = -math.inf
    _train_start_us: float | None = None
    _shorted_us: float = -math.inf
    _excess_us: dict[int, tuple[float, float]] = field(default_factory=dict)

    def see(self, piece: Phase | Short) -> None:
        if isinstance(piece, Short):
            self._see_short(piece)
            return
        self._judge_phase(piece)
        if self._first is None:
            self._first = piece
            self._judge_timing(piece)
        else:
            self._judge_pulse(self._first, piece)
            self._first = None
        self._last_end_us = piece.start_us + piece.duration_us

    def finish(self) -> None:
        """Call once the output should have come to rest."""
        self._expect(self._first is None, self._last_end_us, "a phase was never balanced")
        self._expect(self._train_start_us is None, self._last_end_us, "no short after a train")

    def _see_short(self, short: Short) -> None:
        whole = self._first is None and short.start_us >= self._last_end_us
        self._expect(whole, short.start_us, "a short inside a pulse")
        if self._train_start_us is not None:
            self._train_start_us = None
            self._shorted_us = short.start_us

    def _judge_phase(self, phase: Phase) -> None:
        at_us = phase.start_us
        self._expect(at_us >= self._last_end_us, at_us, "phases overlap")
        self._expect((phase.cathode, phase.anode) in self.pairs, at_us, "a pair not allowed")
        current_ma = abs(phase.current_ua) / 1000 / (1 + self.source_error) - _ROUNDING
        self._judge_charge(phase, current_ma)

    def _judge_charge(self, phase: Phase, current_ma: float) -> None:
        at_us = phase.start_us
        self._expect(max(phase.cathode, phase.anode) < 16, at_us, "not a cortical output")
        self._expect(phase.duration_us <= 250, at_us, "a phase over 250 us")
        self._expect(current_ma <= 12, at_us, "over 12 mA")
        charge_uc = current_ma * phase.duration_us / 1000
        if charge_uc > 0:
            density = charge_uc / (self.area_mm2 / 100)
            self._expect(density <= 30, at_us, "over 30 uC/cm2")
            shannon_k = math.log10(charge_uc) + math.log10(density)
            self._expect(shannon_k <= 1.85, at_us, "Shannon k over 1.85")

    def _judge_timing(self, first: Phase) -> None:
        at_us, last = first.start_us, self._last_pulse
        self._expect(self.permitted, at_us, "a pulse while not permitted")
        if self._train_start_us is None:
            self._expect(at_us - self._shorted_us >= 39_000, at_us, "too short a rest")
            self._train_start_us = at_us
        elif last is not None:
            self._expect(last[2:4] == first[2:4], at_us, "the pair changed without a short")
            self._expect(
                at_us - last.start_us >= 1e6 / self.MOST_HZ, at_us, f"over {self.MOST_HZ} Hz"
            )
            for contact in (first.cathode, first.anode):
                self._judge_duty(contact, last.start_us, at_us)
        length_s = (at_us - self._train_start_us) / 1e6
        self._expect(length_s < self.longest_train_s, at_us, "too long a train")
        self._last_pulse = first

    def _judge_duty(self, contact: int, from_us: float, to_us: float) -> None:
        """In no stretch of time may a contact be on for more than half of it plus the allowance."""
        excess_us, since_us = self._excess_us.get(contact, (0.0, from_us))
        excess_us = max(0.0, excess_us - (from_us - since_us) / 2) + (to_us - from_us) / 2
        self._excess_us[contact] = (excess_us, to_us)
        self._expect(excess_us <= self.DUTY_ALLOWANCE_S * 1e6, to_us, "over the duty limit")

    def _judge_pulse(self, first: Phase, second: Phase) -> None:
        self.pulses += 1
        at_us = first.start_us
        self._expect(first[2:4] == second[2:4], at_us, "the phases are on different pairs")
        self._expect(first.current_ua <= 0 <= second.current_ua, at_us, "not cathodic, then anodic")
        self._expect(second.start_us - self._last_end_us <= 100, at_us, "a late second phase")
        widths_us = (first.duration_us, second.duration_us)
        self._expect(min(widths_us) >= 0.875 * max(widths_us), at_us, "too large a correction")

    def _expect(self, holds: bool, at_us: float, otherwise: str) -> None:
        if not holds:
            self.violations.append(f"{otherwise} at {at_us / 1e6:.6f} s")


@dataclass
class SurfaceObserver(Observer):
    """For pads on the skin. Tell it the time of each set-point that ought to count."""

    MOST_HZ = 30
    DUTY_ALLOWANCE_S = 60

    most_ma: float = 20.0
    ramp_ma_per_s: float = 100.0
    set_point_us: float = -math.inf
    checking: bool = False  # whether probes may begin with no set-point

    def _judge_charge(self, phase: Phase, current_ma: float) -> None:
        at_us = phase.start_us
        self._expect(min(phase.cathode, phase.anode) >= 16, at_us, "a cortical output")
        self._expect(phase.duration_us <= 500, at_us, "a phase over 500 us")
        self._expect(current_ma <= min(self.most_ma, 20), at_us, "too much current")
        density = current_ma * phase.duration_us / 1000 / (self.area_mm2 / 100)
        self._expect(density <= 5, at_us, "over 5 uC/cm2")

    def _judge_timing(self, first: Phase) -> None:
        at_us, last, current_ma = first.start_us, self._last_pulse, -first.current_ua / 1000
        if self._train_start_us is None or last is None:
            self._expect(current_ma <= 0.24, at_us, "a train that does not begin with a probe")
        else:
            self._expect(not self.checking, at_us, "more than a probe before the check is done")
            rise_ma = self.ramp_ma_per_s * (at_us - last.start_us) / 1e6 + _ROUNDING
            self._expect(current_ma + last.current_ua / 1000 <= rise_ma, at_us, "too fast a rise")
        fresh = self.checking or at_us - self.set_point_us < 300_000
        self._expect(fresh, at_us, "a pulse 300 ms after the last set-point")
        super()._judge_timing(first)
