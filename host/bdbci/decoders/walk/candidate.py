"""A model fitted on some rows of a corpus, ready to be tried on the others."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.features import span_of
from bdbci.decoders.walk.control import forward_filter, state_machine
from bdbci.decoders.walk.corpus import Rows
from bdbci.decoders.walk.cpca import Floats, Subspaces, fit_subspaces
from bdbci.decoders.walk.model import WalkModel
from bdbci.recordings import IDLE, MOVE, UNLABELLED


class Candidate(NamedTuple):
    model: WalkModel
    channels: list[int]
    features: Floats  # for every block of the corpus
    usable: Rows
    chosen: dict[str, Any]  # settings that the model does not show

    def held_states(self, first: int, end: int) -> Rows:
        """Decode blocks `first` to `end` from rest; gives the state in force after each."""
        model, blocks = self.model, np.arange(first, end)
        due = blocks[(blocks + 1 - span_of(model.windows)) % model.every == 0]
        evidence = model.subspaces.evidence(self.features[due])
        trusted = self.usable[due] & model.is_plausible(self.features[due])
        odds = forward_filter(evidence, trusted, model.control.stay)
        states = np.append(False, state_machine(odds, model.control))
        return states[np.searchsorted(due, blocks, side="right")]


def fit_rows(
    features: Floats, labels: NDArray[np.int8], rows: Rows, shrinkages: Sequence[float] | None
) -> list[Subspaces]:
    """`fit_subspaces` on the labelled rows. Without both classes, the answer is "no evidence"."""
    rows = rows & (labels != UNLABELLED)
    if min(np.count_nonzero(labels[rows] == meaning) for meaning in (IDLE, MOVE)) < 2:
        size = features.shape[1]
        return [Subspaces(np.zeros((2, size)), np.ones(size), np.zeros(2))] * len(shrinkages or [0])
    return fit_subspaces(features[rows], labels[rows] == MOVE, shrinkages)
