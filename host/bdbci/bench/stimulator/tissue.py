"""Where the stimulator meets the amplifier: electrodes that take pulses, and their artifact."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bdbci.bench.stimulator.artifact import Artifact, Drive, Pulse
from bdbci.bench.stimulator.electrode import Electrode
from bdbci.bench.stimulator.hardware import SimulatedStimHardware
from bdbci.bench.stimulator.waveform import Phase, Short
from bdbci.signals.feed import to_counts
from bdbci.signals.frontend import AMPLIFIER_NV_PER_COUNT
from bdbci_core.image import AMPLIFIER_INPUTS
from bdbci_core.loadout import Loadout
from bdbci_core.stim_settings import parse_settings

TYPICAL_ARTIFACT_UV = 530.0  # ten times the simulated subject's signal

Counts = NDArray[np.int16]

_ANATOMY = 2  # one in which the typical artifact leaves the amplifier linear; not all do
_SETTLE_S = 0.0125  # 2.5 / fH, as the RHD2132's datasheet asks, at 200 Hz
_UV_PER_COUNT = AMPLIFIER_NV_PER_COUNT / 1000


class Tissue:
    """Its contacts are of the size that the device's stored settings declare."""

    def __init__(self, now_us: Callable[[], int], artifact_uv: float) -> None:
        self.artifact_uv = artifact_uv  # takes effect at the next run
        self.hardware = SimulatedStimHardware(now_us, lambda: Electrode.disc_pair(self._area_mm2))
        self.hardware.listeners.append(self._see)
        self._now_us = now_us
        self._area_mm2 = 4.15
        self._legs: dict[tuple[int, int], int] = {}
        self._artifact: Artifact | None = None
        self._first: Phase | None = None
        self._pulses: list[Pulse] = []
        self._started_us = self._runs = self._frames = 0
        self._rate_hz = 0.0
        self._settles: list[range] = []  # the frames of each that is not over yet

    def begin(self, loadout: Loadout, rate_hz: float) -> Callable[[Counts], Counts]:
        """The amplifier starts now. Gives what stimulation does to each of its blocks, in order."""
        self.hardware.catch_up()
        self._artifact, self._pulses, self._started_us = None, [], self._now_us()
        self._runs += 1
        self._frames, self._rate_hz, self._settles = 0, rate_hz, []
        if len(loadout.settings):
            settings = parse_settings(loadout.settings)
            if settings.area_milli_mm2 / 1000 != self._area_mm2:
                self._area_mm2 = settings.area_milli_mm2 / 1000
                self.hardware.renew_electrodes()
            used = {index: leg for index, leg in enumerate(settings.legs) if leg}
            self._legs = {(leg.cathode, leg.anode): index for index, leg in used.items()}
            legs = [leg or next(iter(used.values())) for leg in settings.legs]
            drives = [Drive(leg.current_ua, leg.phase_us, leg.frequency_hz) for leg in legs]
            if self.artifact_uv:
                self._artifact = Artifact(
                    AMPLIFIER_INPUTS,
                    rate_hz,
                    drives,
                    self.artifact_uv,
                    seed=_ANATOMY,
                    session=self._runs,
                )
        return self._distort

    def settle(self) -> None:
        """Fast settle: the amplifier gives zeros for a while, and forgets what came before."""
        assert not self.hardware.is_running(), "the amplifier was settled during a train"
        first = math.ceil((self._now_us() - self._started_us) * self._rate_hz / 1e6)
        self._settles.append(range(first, first + math.ceil(_SETTLE_S * self._rate_hz)))

    def _see(self, piece: Phase | Short) -> None:
        if self._artifact is None or isinstance(piece, Short):
            return
        if self._first is None:
            self._first = piece
            return
        first, self._first = self._first, None
        if first.current_ua:
            self._pulses.append(
                Pulse(
                    first.start_us - self._started_us,
                    self._legs[first.cathode, first.anode],
                    -first.current_ua,
                    first.duration_us,
                    piece.duration_us,
                    piece.current_ua / -first.current_ua,
                )
            )

    def _distort(self, counts: Counts) -> Counts:
        first, end = self._frames, self._frames + len(counts)
        if not self._settles or self._settles[0].start >= end:
            self._frames = end
            return self._record(counts)
        settle = self._settles[0]
        before = self._record(counts[: max(0, settle.stop - first)]).copy()
        before[max(0, settle.start - first) :] = 0
        self._frames += len(before)
        if settle.stop <= end:
            del self._settles[0]
            if self._artifact:
                self._artifact.settle()
        if self._frames == end:
            return before
        return np.concatenate([before, self._distort(counts[len(before) :])])

    def _record(self, counts: Counts) -> Counts:
        if self._artifact is None or not len(counts):
            return counts
        self.hardware.catch_up()
        self._artifact.add(self._pulses)
        self._pulses = []
        signal_uv = np.asarray(counts * _UV_PER_COUNT, np.float64)
        return to_counts(self._artifact.record(signal_uv), _UV_PER_COUNT)
