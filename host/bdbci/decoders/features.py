"""From a measure of each block to features of windows, and which windows are whole."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Window = tuple[int, int]  # how many blocks ago it ends, and how many it spans
Float = TypeVar("Float", np.float32, np.float64)

_LEAST_POWER_UV2 = 1e-20


def span_of(windows: tuple[Window, ...]) -> int:
    return max(age + blocks for age, blocks in windows)


def window_means(by_block: NDArray[Float], blocks: int, age: int = 0) -> NDArray[Float]:
    """For each block, the mean over so many blocks that end `age` blocks before it."""
    # Not a running sum, which one huge artifact would rob of its precision for ever after.
    total = np.zeros_like(by_block)
    for back in range(age, min(age + blocks, len(total))):
        total[back:] += by_block[: len(total) - back]
    total /= blocks
    return total


def window_features(
    power: NDArray[Float], windows: tuple[Window, ...], logarithmic: bool
) -> NDArray[Float]:
    """From [block, band, channel] to [block, window x band x channel].

    Rows that would reach before the first block are not meaningful; see `clean_rows`.
    """
    flat = power.reshape(len(power), -1)
    features = np.hstack([window_means(flat, blocks, age) for age, blocks in windows])
    if logarithmic:
        np.log(np.maximum(features, _LEAST_POWER_UV2, out=features), out=features)
    return features


def still_blocks(counts: NDArray[np.int16]) -> NDArray[np.bool_]:
    """Whether a channel never changes in each block of [block, frame, channel]."""
    return np.asarray((counts == counts[:, :1]).all(axis=1).any(axis=1))


def clean_rows(spoilt: NDArray[np.bool_], span: int) -> NDArray[np.bool_]:
    """Whether the `span` blocks up to each one all exist and are not spoilt."""
    blocks = np.arange(len(spoilt))
    return blocks - np.maximum.accumulate(np.where(spoilt, blocks, -1)) >= span


def band_levels(features: NDArray[np.float64], levels: int) -> NDArray[np.float64]:
    """The mean over the channels, as [row, window x band]."""
    return np.asarray(features.reshape(len(features), levels, features.shape[1] // levels).mean(2))
