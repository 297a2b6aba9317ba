"""From band power a block to the classifier's features."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Window = tuple[int, int]  # how many blocks ago it ends, and how many it spans
Float = TypeVar("Float", np.float32, np.float64)

_LEAST_POWER_UV2 = 1e-20


def span_of(windows: tuple[Window, ...]) -> int:
    return max(age + blocks for age, blocks in windows)


def window_features(
    power: NDArray[Float], windows: tuple[Window, ...], logarithmic: bool
) -> NDArray[Float]:
    """From [block, band, channel] to [block, window x band x channel].

    Rows that would reach before the first block are not meaningful; see `clean_rows`.
    """
    flat = power.reshape(len(power), -1)
    means = []
    for age, blocks in windows:
        # Not a running sum, which one huge artifact would rob of its precision for ever after.
        total = np.zeros_like(flat)
        for back in range(age, min(age + blocks, len(flat))):
            total[back:] += flat[: len(flat) - back]
        total /= blocks
        means.append(total)
    features = np.hstack(means)
    if logarithmic:
        np.log(np.maximum(features, _LEAST_POWER_UV2, out=features), out=features)
    return features


def clean_rows(spoilt: NDArray[np.bool_], span: int) -> NDArray[np.bool_]:
    """Whether the `span` blocks up to each one all exist and are not spoilt."""
    blocks = np.arange(len(spoilt))
    return blocks - np.maximum.accumulate(np.where(spoilt, blocks, -1)) >= span


def band_levels(features: NDArray[np.float64], levels: int) -> NDArray[np.float64]:
    """The mean over the channels, as [row, window x band]."""
    return np.asarray(features.reshape(len(features), levels, features.shape[1] // levels).mean(2))
