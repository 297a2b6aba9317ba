"""Modelled faults, laid on the signal that a decoder is tested on. It never trains on them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bdbci.signals.dataset import Dataset
from bdbci.signals.feed import to_counts

_GAIN, _GAIN_SD = 2.0, 0.15  # at the end: common to all channels, and the log of each one's own
_CHEW_HZ, _CHEWING_S, _CHEWING_EVERY_S = 1.3, 4.0, 11.0
_MUSCLE_FROM_HZ = 20.0


def gain_drift(dataset: Dataset) -> Dataset:
    """The gain grows steadily to double, give or take 15 % in each channel."""
    blocks, _, channels = dataset.counts.shape
    final = np.log(_GAIN) + np.random.default_rng(1).normal(0, _GAIN_SD, channels)
    gains = np.exp(np.linspace(0, 1, blocks)[:, None, None] * final)
    return _with_counts(dataset, dataset.counts * gains)


def chewing(dataset: Dataset) -> Dataset:
    """Bursts of one muscle's noise, for 4 s in every 11, strongest in the first channel.

    While it lasts it has as much power there as the median channel has above 20 Hz.
    """
    counts, rate_hz = dataset.counts, dataset.frontend.rate_hz
    sections = signal.butter(2, _MUSCLE_FROM_HZ, "highpass", fs=rate_hz, output="sos")
    passed = signal.sosfilt(sections, counts.reshape(-1, counts.shape[2]), axis=0)
    size = np.median(passed.reshape(counts.shape).std(axis=1))
    times_s = np.arange(len(passed)) / rate_hz
    active = times_s % _CHEWING_EVERY_S >= _CHEWING_EVERY_S - _CHEWING_S
    if not active.any():
        return dataset
    noise = signal.sosfilt(sections, np.random.default_rng(2).normal(size=len(times_s)))
    muscle = noise * active * np.sin(np.pi * _CHEW_HZ * times_s) ** 4
    muscle *= size / muscle[active].std()
    reach = np.linspace(1, 0.5, counts.shape[2])
    return _with_counts(dataset, counts + np.outer(muscle, reach).reshape(counts.shape))


CONDITIONS: dict[str, Callable[[Dataset], Dataset]] = {
    "recorded": lambda dataset: dataset,
    "gain_drift": gain_drift,
    "chewing": chewing,
}


def _with_counts(dataset: Dataset, counts: NDArray[np.float64]) -> Dataset:
    return replace(dataset, counts=to_counts(counts, 1.0))
