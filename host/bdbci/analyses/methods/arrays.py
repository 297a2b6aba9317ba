"""Array types, and the handling of missing samples that every method shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def runs_of(mask: Flags, shortest: int = 1) -> list[tuple[int, int]]:
    """The (first, end) indices of each run of True in `mask` [n] that is long enough."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [(int(first), int(end)) for first, end in edges if end - first >= shortest]


def divide(top: Any, bottom: Any) -> Floats:
    """top / bottom, and NaN where bottom is 0."""
    return np.asarray(top / np.where(bottom == 0, np.nan, bottom))


def mean_present(values: Floats, axis: int = 0) -> Floats:
    """`np.nanmean`, without its warning where nothing is present."""
    return divide(np.nansum(values, axis), (~np.isnan(values)).sum(axis))


def median_present(values: Floats, axis: int = 0) -> Floats:
    """`np.nanmedian`, without its warning where nothing is present."""
    if values.shape[axis] == 0:
        return mean_present(values, axis)
    empty = np.isnan(values).all(axis)
    median = np.nanmedian(np.where(np.expand_dims(empty, axis), 0.0, values), axis)
    return np.where(empty, np.nan, median)


def robust_sd(values: Floats) -> Floats:
    """The SD of a Gaussian with the same median absolute deviation along the first axis."""
    return 1.4826 * median_present(np.abs(values - median_present(values)))


def decibels(power: Floats) -> Floats:
    """10 log10(power), and NaN where there is no power."""
    return 10 * np.log10(np.where(power > 0, power, np.nan))
