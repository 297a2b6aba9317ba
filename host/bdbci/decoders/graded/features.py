"""Standardising, smoothing and drift removal, none of which looks ahead."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bdbci.decoders.graded.activity import Floats

DRIFT_BLOCKS = 150
_STILL_BLOCKS = 5  # So many equal blocks in a row are a dead input.


@dataclass(frozen=True)
class Features:
    """Each channel's mean over windows that lie end to end, the newest first."""

    windows: tuple[int, ...]  # their lengths, in blocks
    drift_blocks: int  # 0 leaves the drift in
    square_root: bool  # which evens out the noise of spike counts
    weights: Floats  # [scale, channel]: they standardise the scales, and average them
    offsets: Floats  # [channel]

    @property
    def memory(self) -> int:
        """The blocks that one decision depends on."""
        return max(sum(self.windows), self.drift_blocks, _STILL_BLOCKS)


class Smoother:
    """Holds the last few seconds. A window that lacks a block, as at the start, gives NaN."""

    def __init__(self, features: Features) -> None:
        self._features = features
        self._past = np.full((features.memory - 1, len(features.offsets)), np.nan)

    def step(self, activity: Floats) -> Floats:
        """From [block, scale, channel] to [block, window, channel]."""
        features, count = self._features, len(activity)
        values = np.sqrt(np.maximum(activity, 0)) if features.square_root else activity
        series = np.vstack([self._past, (values * features.weights).sum(axis=1)])
        self._past = series[count:].copy()

        def last(blocks: int, skip: int = 0) -> Floats:
            """[block, channel, blocks]"""
            return sliding_window_view(series[: len(series) - skip], blocks, axis=0)[-count:]

        skips = np.cumsum((0, *features.windows[:-1]))
        windows = zip(features.windows, skips, strict=True)
        means = np.stack([last(length, skip).mean(axis=2) for length, skip in windows], axis=1)
        if features.drift_blocks:
            known = np.isfinite(history := last(features.drift_blocks))
            means -= (history.sum(axis=2, where=known) / known.sum(axis=2).clip(1))[:, None]
        recent = last(_STILL_BLOCKS)
        means[(recent == recent[..., :1]).all(axis=(1, 2))] = np.nan
        return np.asarray(means - features.offsets)


def fit_features(
    activity: Floats,
    rows: NDArray[np.bool_],
    windows: tuple[int, ...],
    drift_blocks: int,
    square_root: bool,
) -> Features:
    """Standardise each scale of each channel by its newest window in the training `rows`."""
    _, scales, channels = activity.shape
    plain = Features(
        windows[:1], drift_blocks, square_root, np.ones((1, channels)), np.zeros(channels)
    )
    means, weights = np.zeros((2, scales, channels))
    for scale in range(scales):
        smoothed = smooth(plain, activity[:, scale : scale + 1])[rows, 0]
        means[scale], spread = smoothed.mean(axis=0), smoothed.std(axis=0)
        np.divide(1 / scales, spread, out=weights[scale], where=spread > 1e-9 * abs(means[scale]))
    return replace(plain, windows=windows, weights=weights, offsets=(means * weights).sum(axis=0))


def smooth(features: Features, activity: Floats) -> Floats:
    """A whole recording from rest, in pieces so that drift removal needs little memory."""
    smoother = Smoother(features)
    return np.vstack(
        [smoother.step(activity[at : at + 500]) for at in range(0, len(activity), 500)]
    )
