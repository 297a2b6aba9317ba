"""Each contender is trained without a fold and tested on it, as recorded and disturbed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from bdbci.contest.contenders import Contender, check_names, enter
from bdbci.contest.disturbances import CONDITIONS
from bdbci.decoders.folds import contiguous_folds
from bdbci.decoders.grasp.control import Rows
from bdbci.decoders.interface import Request
from bdbci.errors import BdbciError
from bdbci.progress import progress_bar
from bdbci.recordings import UNLABELLED, Classes, Recording
from bdbci.scores.correlation import best_score, telling_lag_s
from bdbci.scores.events import chance_f1, labelled_events, match
from bdbci.signals.dataset import Dataset, load_dataset
from bdbci.signals.frontend import Frontend
from bdbci.signals.repeats import repeat_warnings
from bdbci.signals.screening import sound_channels
from bdbci.signals.wiring import choose_channels

_GAP_S = 3.5  # between training and test: the longest window and label delay. Also the warm-up.
_MOST_FOLDS = 20
_MOST_LAG_S = 2.0


class Scores(NamedTuple):
    rho: float
    lag_s: float
    f1: float
    f1_chance: float
    latency_s: float | None
    false_events_per_min: float


@dataclass(frozen=True)
class Ranking:
    scores: dict[str, dict[str, Scores]]  # by contender, the best rho as recorded first; condition
    refused: dict[str, str]  # why a contender could not be trained
    warnings: list[str]


def rank(
    recordings: Sequence[Recording],
    names: Sequence[str],
    classes: Classes,
    request: Request,
    folds: int,
    max_lag_s: float | None,
) -> Ranking:
    """A decoder runs in the device's arithmetic, and a control in floating point."""
    check_names(names)
    if not 2 <= folds <= _MOST_FOLDS:
        raise BdbciError(f"--folds is {folds}; give 2 to {_MOST_FOLDS}.")
    names, scores, refused = list(dict.fromkeys(names)), {}, {}
    warnings = [said for each in recordings for said in each.warnings]
    with threadpool_limits(1), progress_bar("comparing", len(names) * folds) as bar:
        for name in names:
            try:
                contender = enter(name, recordings, request)
                dataset = _load(recordings, contender, classes, request)
                warnings += dataset.warnings
                states = _cross_validate(contender, dataset, folds, bar.update)
            except BdbciError as error:
                refused[name] = str(error)
                continue
            scores[name] = {key: _score(each, dataset, max_lag_s) for key, each in states.items()}
    if not scores:
        raise BdbciError(f"{names[0]}: {refused[names[0]]}")
    ranked = dict(sorted(scores.items(), key=lambda item: -item[1]["recorded"].rho))
    warnings += [f"{name} is left out: {why}" for name, why in refused.items()]
    return Ranking(ranked, refused, list(dict.fromkeys(warnings)))


def _load(
    recordings: Sequence[Recording], contender: Contender, classes: Classes, request: Request
) -> Dataset:
    span_s = request.start_s, request.stop_s
    chosen = choose_channels(recordings[0], contender.channels, [])
    names, warnings = sound_channels(recordings, chosen, *span_s)
    warnings += repeat_warnings(recordings, names[0])
    frontend = Frontend(tuple(names), tuple(range(len(names))), *contender.timing)
    dataset = load_dataset(recordings, frontend, classes, *span_s)
    return replace(dataset, warnings=(*warnings, *dataset.warnings))


def _cross_validate(
    contender: Contender, dataset: Dataset, folds: int, tick: Callable[[], object]
) -> dict[str, Rows]:
    everything = np.ones(len(dataset.labels), bool)
    states = {name: np.zeros_like(everything) for name in CONDITIONS}
    gap = round(_GAP_S / dataset.frontend.block_s)
    for train, test in contiguous_folds(everything, dataset.periods(), gap, folds):
        if len(set(dataset.labels[train].tolist()) - {UNLABELLED}) < 2:
            raise BdbciError(
                f"too little data: without one of {folds} folds, a class is missing. Record more, "
                "or give more --folds."
            )
        decode = contender.fit(_part(dataset, train))
        first, tested = int(test.argmax()), test.copy()
        tested[max(0, first - gap) : first] = True
        for name, disturb in CONDITIONS.items():
            states[name][test] = decode(disturb(_part(dataset, tested)))[min(first, gap) :]
        tick()
    return states


def _part(dataset: Dataset, rows: Rows) -> Dataset:
    """Where rows are cut out, the join is spoilt."""
    blocks = np.flatnonzero(rows)
    spoilt = dataset.spoilt[blocks] | (np.diff(blocks, prepend=blocks[0]) > 1)
    return replace(dataset, counts=dataset.counts[rows], spoilt=spoilt, labels=dataset.labels[rows])


def _score(states: Rows, dataset: Dataset, max_lag_s: float | None) -> Scores:
    block_s, labels = dataset.frontend.block_s, dataset.labels
    events = labelled_events(states, labels, block_s)
    if max_lag_s is None:
        max_lag_s = telling_lag_s(events[1], _MOST_LAG_S)
    score = best_score(states, ~dataset.spoilt, labels, block_s, max_lag_s)
    found, minutes = match(*events), np.count_nonzero(labels != UNLABELLED) * block_s / 60
    chance = chance_f1(*events, 0.0, len(states) * block_s)
    return Scores(*score, found.f1, chance, found.latency_s, float(found.false / minutes))
