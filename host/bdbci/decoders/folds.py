"""Cross-validation in contiguous blocks of time, with gaps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FOLDS = 10


class Fold(NamedTuple):
    train: NDArray[np.bool_]
    test: NDArray[np.bool_]


def contiguous_folds(
    available: NDArray[np.bool_], periods: NDArray[np.int64], gap: int, folds: int = FOLDS
) -> Iterator[Fold]:
    """Split the available rows in order of time.

    Training leaves out `gap` rows either side of the test rows, so that no window or delayed label
    is shared. It also leaves out the whole of each labelled period that the test rows touch: within
    one period, slow drift alone would give the label away.
    """
    for rows in np.array_split(np.flatnonzero(available), folds):
        if not len(rows):
            continue
        test = np.zeros_like(available)
        test[rows] = True
        train = available & ((periods < periods[rows[0]]) | (periods > periods[rows[-1]]))
        train[max(0, rows[0] - gap) : rows[-1] + 1 + gap] = False
        yield Fold(train, test)
