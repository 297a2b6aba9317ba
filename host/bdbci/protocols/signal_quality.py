"""Judging each amplifier input from a few seconds of its raw signal."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bdbci.device.events import Event, Levels, Signal
from bdbci.device.session import Acquisition
from bdbci.signals.feed import unusable_blocks

WINDOW_S = 4.0
ADVICE = {
    "flat": "It does not change. Check that the lead is plugged in and not shorted.",
    "railed": "It is at the end of the amplifier's range. Check the contact and the reference.",
    "mains": "It picks up the mains. Check the contact and the ground, and move power cables.",
    "noisy": "It is far larger than brain signal. Check the contact, or leave it out of training.",
}

_LEAST_S = 1.0
_LEVELS_KEPT, _RANGE_IN_RMS = 60, 4.5
_FLAT_UV = 1.0  # RMS; an amplifier's own noise is more
_RAIL_COUNTS = 32_000
_RAILED_SHARE = 0.01
_MAINS_HZ = (50.0, 60.0)
_MAINS_WIDTH_HZ = 2.0  # either side
_MAINS_SHARE = 0.5  # of the power
_NOISY_TIMES_MEDIAN, _NOISY_UV = 5.0, 500.0


@dataclass(frozen=True)
class ChannelQuality:
    name: str
    input: int
    rms_uv: float
    mains_uv: float  # RMS at the stronger of 50 and 60 Hz, with its harmonics
    verdict: str  # "good", or a key of ADVICE


class SignalWindow:
    """The latest seconds of a run's signal. It starts afresh after a lost block."""

    def __init__(self, acquisition: Acquisition) -> None:
        self.acquisition = acquisition
        self.blocks_seen = 0
        blocks = int(np.ceil(WINDOW_S * acquisition.rate_hz / acquisition.block_frames))
        self._blocks: deque[Signal] = deque(maxlen=blocks)

    @property
    def full(self) -> bool:
        return len(self._blocks) == self._blocks.maxlen

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Signal):
                if self._blocks and event.block != self._blocks[-1].block + 1:
                    self._blocks.clear()
                self._blocks.append(event)
                self.blocks_seen += 1

    def counts(self) -> NDArray[np.int16] | None:
        """As [frame, input]; None until there is enough to judge."""
        if len(self._blocks) * self.acquisition.block_frames < _LEAST_S * self.acquisition.rate_hz:
            return None
        return np.concatenate([block.counts for block in self._blocks])


class LevelWindow:
    """The inputs' latest peak-to-peak levels, which are all that a radio can carry."""

    def __init__(self, acquisition: Acquisition) -> None:
        self._uv_per_count, self.blocks_seen = acquisition.uv_per_count, 0
        self.levels: deque[Levels] = deque(maxlen=_LEVELS_KEPT)

    def add(self, events: Iterable[Event]) -> None:
        new = [each for each in events if isinstance(each, Levels)]
        self.levels += new
        self.blocks_seen += len(new)

    def ranges_uv(self) -> NDArray[np.float64]:
        """[time, input]"""
        return np.array([each.range_counts for each in self.levels]) * self._uv_per_count

    def assess(self, names: Sequence[str]) -> list[ChannelQuality]:
        """The RMS is a guess from the range, and mains is not known."""
        counts = self.levels[-1].range_counts
        rms_uv = counts * self._uv_per_count / _RANGE_IN_RMS
        kinds = np.select(
            [counts > 1.8 * _RAIL_COUNTS, rms_uv < _FLAT_UV], ["railed", "flat"], "good"
        )
        return [
            ChannelQuality(name, i, round(float(rms_uv[i]), 1), 0.0, kind)
            for i, (name, kind) in enumerate(zip(names, kinds.tolist(), strict=True))
        ]


def assess(
    counts: NDArray[np.int16], acquisition: Acquisition, names: Sequence[str]
) -> list[ChannelQuality]:
    """Each input of `counts` [frame, input] gets the first verdict that applies."""
    signal_uv = counts.T.astype(np.float64) * acquisition.uv_per_count
    rms_uv, mains_uv = signal_uv.std(axis=1), _mains_uv(signal_uv, acquisition.rate_hz)
    block_starts = np.arange(0, len(counts), acquisition.block_frames)
    railed = (np.abs(counts.astype(np.int32)) >= _RAIL_COUNTS).mean(axis=0) > _RAILED_SHARE
    flat = (rms_uv < _FLAT_UV) | unusable_blocks(signal_uv, block_starts).any(axis=1)
    live_uv = rms_uv[~railed & ~flat]
    most_uv = min(_NOISY_TIMES_MEDIAN * np.median(live_uv), _NOISY_UV) if len(live_uv) else 0.0
    verdicts = np.select(
        [railed, flat, mains_uv**2 > _MAINS_SHARE * rms_uv**2, rms_uv > most_uv],
        ["railed", "flat", "mains", "noisy"],
        "good",
    )
    return [
        ChannelQuality(name, i, round(float(rms_uv[i]), 1), round(float(mains_uv[i]), 1), verdict)
        for i, (name, verdict) in enumerate(zip(names, verdicts.tolist(), strict=True))
    ]


def quality_warnings(channels: Sequence[ChannelQuality]) -> list[str]:
    named = {kind: [each.name for each in channels if each.verdict == kind] for kind in ADVICE}
    return [f"{kind}: {', '.join(names)}. {ADVICE[kind]}" for kind, names in named.items() if names]


def _mains_uv(signal_uv: NDArray[np.float64], rate_hz: float) -> NDArray[np.float64]:
    frames = signal_uv.shape[1]
    taper = np.hanning(frames)
    centred = signal_uv - signal_uv.mean(axis=1, keepdims=True)
    power = 2 * np.abs(np.fft.rfft(centred * taper)) ** 2 / (frames * np.sum(taper**2))
    hz = np.fft.rfftfreq(frames, 1 / rate_hz)
    lines = [
        (np.abs(hz - np.round(hz / mains_hz) * mains_hz) <= _MAINS_WIDTH_HZ) & (hz > mains_hz / 2)
        for mains_hz in _MAINS_HZ
    ]
    return np.asarray(np.sqrt(np.max([power[:, line].sum(axis=1) for line in lines], axis=0)))
