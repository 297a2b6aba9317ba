"""From band power a block to the classifier's features."""

import numpy as np
from numpy.typing import NDArray

Window = tuple[int, int]  # how many blocks ago it ends, and how many it spans

_LEAST_POWER_UV2 = 1e-20


def span_of(windows: tuple[Window, ...]) -> int:
    return max(age + blocks for age, blocks in windows)


def window_features(
    power: NDArray[np.float64], windows: tuple[Window, ...], logarithmic: bool
) -> NDArray[np.float64]:
    """From [block, band, channel] to [block, window x band x channel].

    Rows that would reach before the first block are not meaningful; see `clean_rows`.
    """
    flat = power.reshape(len(power), -1)
    features = np.zeros((len(power), len(windows), flat.shape[1]))
    for index, (age, blocks) in enumerate(windows):
        for back in range(age, min(age + blocks, len(flat))):
            features[back:, index] += flat[: len(flat) - back]
        features[:, index] /= blocks
    if logarithmic:
        np.log(np.maximum(features, _LEAST_POWER_UV2, out=features), out=features)
    return features.reshape(len(power), -1)


def clean_rows(spoilt: NDArray[np.bool_], span: int) -> NDArray[np.bool_]:
    """Whether the `span` blocks up to each one all exist and are not spoilt."""
    blocks = np.arange(len(spoilt))
    return blocks - np.maximum.accumulate(np.where(spoilt, blocks, -1)) >= span
