"""Reading a signal between its samples, for channels and streams that are off the time grid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bdbci.recordings.timeline import Reader

REACH = 8  # samples either side


def interpolate(
    samples: NDArray[np.integer] | NDArray[np.floating], positions: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Lanczos interpolation along the last axis. The weights sum to one, so an offset is kept."""
    index = np.floor(positions).astype(np.int64)
    values: NDArray[np.float64] = np.zeros((*samples.shape[:-1], len(index)))
    total = np.zeros(len(index))
    fractions, which = np.unique(np.round(positions - index, 6), return_inverse=True)
    for tap in range(1 - REACH, REACH + 1):
        distance = (fractions - tap).astype(np.float64)
        weights = np.asarray(np.sinc(distance) * np.sinc(distance / REACH), np.float64)[which]
        values += weights * samples.take(index + tap, axis=-1, mode="clip")
        total += weights
    return values / total


def stretched(read: Reader, count: int, step: float, coded: Sequence[bool]) -> Reader:
    """Read `count` samples at every `step` samples. Channels of codes are held, not smoothed."""

    def read_stretched(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        positions = np.arange(first, end) * step
        low = max(int(positions[0]) - REACH, 0)
        samples = read(picks, low, min(int(positions[-1]) + REACH + 1, count))
        nearest = samples.take(np.round(positions).astype(np.int64) - low, axis=1, mode="clip")
        smooth = interpolate(samples, positions - low)
        # Beside a gap the kernel has nothing to reach for, and the nearest sample stands in.
        plain = np.isnan(smooth) | np.array([[coded[pick]] for pick in picks])
        return np.where(plain, nearest, smooth)

    return read_stretched
