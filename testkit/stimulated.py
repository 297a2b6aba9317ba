"""Modelled stimulation added to a signal that was recorded without any."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from bdbci.bench.stimulator.artifact import Artifact, Drive, Floats, Pulse
from bdbci.duplex import Train
from bdbci.signals.feed import to_counts
from bdbci.signals.frontend import Frontend
from bdbci_core.stim_limits import period_us

_CURRENT_UA, _PHASE_US = 3800.0, 250.0
_MISMATCH = 1.05  # the second phase's current, which balancing cancels by shortening it
# The balancer's trim changes each burst: it wanders, and at first builds up a residual voltage.
_BURST_US, _TRIM_SD_US, _FIRST_TRIM_US, _TRIM_FADE = 30_000, 0.15, 0.5, 0.75
_CHUNK_FRAMES = 2000


def drives(frequency_hz: int) -> list[Drive]:
    return [Drive(_CURRENT_UA, _PHASE_US, frequency_hz)] * 2


def trains_of(plan: Iterable[tuple[float, int, float]], frequency_hz: int) -> list[Train]:
    """From (start_s, leg, duration_s), as the stimulator would time them."""
    period = period_us(frequency_hz)
    return [
        Train(leg, round(start_s * 1e6), period, int(duration_s * 1e6 / period))
        for start_s, leg, duration_s in plan
    ]


def swings(duration_s: float, seed: int) -> Iterator[tuple[float, int, float]]:
    """Trains on alternate legs for four fifths of the time, whatever the subject intends."""
    random, start_s, leg = np.random.default_rng(seed), 1.0, 0
    while start_s + (length_s := random.uniform(0.8, 2.0)) < duration_s:
        yield start_s, leg, length_s
        start_s, leg = start_s + length_s + random.uniform(0.05, 0.6), 1 - leg


def stimulated_counts(
    signal_uv: Floats, frontend: Frontend, artifact: Artifact, trains: Sequence[Train]
) -> NDArray[np.int16]:
    """The converter's output, [frame, channel], for this signal during these trains."""
    for train in trains:
        bursts = np.arange(train.pulses) * train.period_us // _BURST_US
        wander_us = np.random.default_rng(train.first_us).normal(0, _TRIM_SD_US, bursts[-1] + 1)
        seconds_us = _PHASE_US / _MISMATCH + _FIRST_TRIM_US * _TRIM_FADE**bursts + wander_us[bursts]
        artifact.add(
            Pulse(time_us, train.leg, _CURRENT_UA, _PHASE_US, second_us, _MISMATCH)
            for time_us, second_us in zip(train.times_us(), seconds_us, strict=True)
        )
    chunks = np.split(signal_uv, range(_CHUNK_FRAMES, len(signal_uv), _CHUNK_FRAMES))
    return to_counts(np.vstack([artifact.record(each) for each in chunks]), frontend.uv_per_count)
