"""How a trainer chooses between settings, by their held-out outputs on the rows it is given."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bdbci.recordings import UNLABELLED
from bdbci.scores.correlation import rho_by_lag
from bdbci.signals.dataset import Dataset

Floats = NDArray[np.float64]

LAG_ALLOWANCE_S = 0.5  # `cv_rho` may lag by this much more than the choices aim for
_LONGEST_LAG_S = 2.0
_MARGIN = 0.5  # of the standard error of rho, (1 - rho^2) / sqrt(labelled periods)
_RHO_PER_SECOND_OF_LAG = 0.04  # what a user would give for a quicker answer


def longest_lag(dataset: Dataset) -> int:
    """In blocks. A decoder that lags by over a third of a period is too slow for the task."""
    lag_s = min(_LONGEST_LAG_S, dataset.typical_period_s() / 3)
    return int(lag_s / dataset.frontend.block_s + 1e-6)


def delayed(labels: NDArray[np.int8], blocks: int) -> NDArray[np.int8]:
    """The label of so many blocks before each block."""
    return np.append(np.full(blocks, UNLABELLED, np.int8), labels)[: len(labels)]


class Chooser:
    """It sees the labels of `rows` alone, and judges the outputs of those that are `usable`."""

    def __init__(
        self, dataset: Dataset, rows: NDArray[np.bool_], usable: NDArray[np.bool_]
    ) -> None:
        self.labels = np.where(rows, dataset.labels, UNLABELLED).astype(np.int8)
        self._usable, self._periods = usable, dataset.periods()
        self._longest_lag, self._block_s = longest_lag(dataset), dataset.frontend.block_s

    def scores(self, outputs: NDArray[np.generic]) -> Floats:
        """For each column of [block, option]: its best rho, less the price of that lag."""
        rhos = rho_by_lag(outputs, self._usable, self.labels, self._longest_lag)
        lags_s = np.arange(len(rhos))[:, None] * self._block_s
        return np.asarray((rhos - _RHO_PER_SECOND_OF_LAG * lags_s).max(axis=0))

    def prefer_first(self, scores: Sequence[float] | Floats) -> int:
        """Another must earn a margin: a few minutes of data rank close options by luck."""
        periods = max(1, len(np.unique(self._periods[self._usable])))
        margin = _MARGIN * (1 - max(scores) ** 2) / periods**0.5
        return int(np.argmax(scores)) if max(scores) > scores[0] + margin else 0

    def brief_blocks(self, meaning: int) -> float:
        """What nine in ten of a class's periods last."""
        lengths = np.bincount(self._periods[self.labels == meaning])
        return float(np.percentile(lengths[lengths > 0], 10)) if len(lengths) else 1.0
