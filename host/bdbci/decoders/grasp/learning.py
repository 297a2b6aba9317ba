"""From features to a rule and its control, for the grasp decoder and for its two controls.

Only the rows that a Lesson is given have any say, which keeps a test fold out of its own model.
"""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal
from sklearn.linear_model import LogisticRegression, Ridge

from bdbci.decoders.choosing import Chooser, delayed, longest_lag
from bdbci.decoders.features import clean_rows
from bdbci.decoders.folds import FOLDS, contiguous_folds
from bdbci.decoders.grasp.control import Control, Floats, Follower, Rows, fit_transitions
from bdbci.errors import BdbciError
from bdbci.recordings import IDLE, MOVE, UNLABELLED
from bdbci.scores.events import labelled_events, match
from bdbci.signals.dataset import Dataset

WINDOW_S = 0.5
_PAPER_ONSET_S = 1.5  # High gamma fades, so the paper learns from the start of each grasp.
_PAPER_FREEZE_S = 3.0
_LONGEST_HOLD_S = 1.5
_INVERSE_PENALTIES = (0.003, 0.02, 0.15, 1.0)
_STRIDE = 2  # Neighbouring windows mostly overlap.
_RANKING_FOLDS = 5
_RANKING_PENALTY = 30.0

# In each table the first entry is kept unless another earns a margin.
_DELAY_SHARES = (1 / 3, 0.0, 2 / 3, 1.0)  # how far the labels are delayed, of the longest lag
_EVIDENCE_SHARES = (1.0, 0.4)  # Overlapping windows repeat their evidence.
_SMOOTHINGS = (0.4, 0.7, 0.0)
_THRESHOLDS = ((0.9, 0.2), (0.8, 0.2), (0.7, 0.35), (0.9, 0.5))


class Rule(NamedTuple):
    weights: Floats
    bias: float
    control: Control
    chosen: dict[str, Any]


class Lesson:
    """Some rows of a dataset, and the choices that are cross-validated inside them."""

    def __init__(self, dataset: Dataset, rows: Rows, paper: bool = False) -> None:
        self._paper, self._block_s = paper, dataset.frontend.block_s
        self.window, self.longest_lag = window_blocks(dataset), longest_lag(dataset)
        self.rows = rows & clean_rows(dataset.spoilt, self.window)
        self._chooser = Chooser(dataset, rows, self.rows)
        self._periods = dataset.periods()
        self._delays = [0] if paper else [round(self.longest_lag * s) for s in _DELAY_SHARES]

    def examples(self, delay: int | None = None) -> NDArray[np.int8]:
        """The class of each window that is learnt from, and UNLABELLED for the others."""
        delay = self._delays[0] if delay is None else delay
        labels = delayed(self._chooser.labels, delay)
        blocks = np.arange(len(labels))
        taken = blocks % _STRIDE == 0
        if self._paper:
            age = blocks + 1 - np.searchsorted(self._periods, self._periods)
            early = age <= round(_PAPER_ONSET_S / self._block_s)
            taken = (age % self.window == 0) & (early | (labels == IDLE))
        return np.where(taken & self.rows, labels, UNLABELLED).astype(np.int8)

    def has_both_classes(self) -> bool:
        return all(_has_both(self.examples(delay)) for delay in self._delays)

    def require_both_classes(self) -> None:
        if not self.has_both_classes():
            raise BdbciError(
                f"too little data: missing samples or short periods leave no whole {WINDOW_S:g} s "
                "windows of both classes. Record more, or check the channels with `bdbci inspect`."
            )

    def rank(self, options: list[Floats]) -> tuple[int, int]:
        """The best of these sets of features, and its label delay, by ridge regression."""
        if self._paper:
            return 0, 0
        examples = np.column_stack([self.examples(delay) for delay in self._delays])
        targets = (examples == MOVE) - (examples == IDLE).astype(float)
        ranked = []
        for features in options:
            outputs = np.zeros(targets.shape)
            for train, test in self._folds(_RANKING_FOLDS):
                if (rows := train & targets.any(axis=1)).sum() > 1:
                    ridge = Ridge(_RANKING_PENALTY).fit(features[rows], targets[rows])
                    outputs[test] = ridge.predict(features[test])
            # Smoothed, to lag about as much as the HMM will.
            scores = self._chooser.scores(
                signal.lfilter([0.3], [1, -0.7], np.tanh(2 * outputs), axis=0)
            )
            best = self._chooser.prefer_first(scores)
            ranked.append((scores[best], self._delays[best]))
        best = self._chooser.prefer_first([score for score, _ in ranked])
        return best, ranked[best][1]

    def learn(self, features: Floats, delay: int, freeze_s: float | None = None) -> Rule:
        examples, centre = self.examples(delay), features[self.rows].mean(axis=0)
        features = features - centre
        inverse_penalty, evidence = self._tune(features, examples)
        known = examples != UNLABELLED
        fitted = _classifier().set_params(C=inverse_penalty)
        fitted.fit(features[known], examples[known] == MOVE)
        control = Control(*fit_transitions(evidence[self.rows]))
        if freeze_s is None:
            freeze_s = _PAPER_FREEZE_S
            if not self._paper:
                freeze_s = min(freeze_s, self._chooser.brief_blocks(IDLE) * self._block_s / 2)
        share, control = 1.0, replace(control, freeze=round(freeze_s / self._block_s))
        if not self._paper:
            share, control = self._choose_control(evidence, control)
        weights = share * fitted.coef_[0]
        chosen = {
            "label_delay_s": round(delay * self._block_s, 3),
            "logistic_c": inverse_penalty,
            "evidence_share": share,
        }
        return Rule(weights, share * fitted.intercept_[0] - weights @ centre, control, chosen)

    def _folds(self, count: int) -> list[tuple[Rows, Rows]]:
        gap = self.window + self.longest_lag
        return list(contiguous_folds(self.rows, self._periods, gap, count))

    def _tune(self, features: Floats, examples: NDArray[np.int8]) -> tuple[float, Floats]:
        """The penalty of least loss, and its evidence on rows that it was not fitted on."""
        known, moving = examples != UNLABELLED, examples == MOVE
        evidence = np.zeros((len(_INVERSE_PENALTIES), len(features)))
        for train, test in self._folds(FOLDS):
            if not _has_both(examples[train]):
                continue
            classifier, seen, unseen = _classifier(), features[train & known], features[test]
            for row, inverse_penalty in zip(evidence, _INVERSE_PENALTIES, strict=True):
                classifier.C = inverse_penalty
                classifier.fit(seen, moving[train & known])
                row[test] = unseen @ classifier.coef_[0] + classifier.intercept_[0]
        losses = np.logaddexp(0, -evidence[:, moving]).mean(axis=1)
        losses += np.logaddexp(0, evidence[:, examples == IDLE]).mean(axis=1)
        return _INVERSE_PENALTIES[losses.argmin()], evidence[losses.argmin()]

    def _choose_control(self, evidence: Floats, start: Control) -> tuple[float, Control]:
        """By the mean of rho and event F1."""
        hold_s = min(_LONGEST_HOLD_S, 0.8 * (self._chooser.brief_blocks(MOVE) * self._block_s))
        start = replace(start, shortest_move=max(1, round(hold_s / self._block_s)))
        options = [
            (share, replace(start, smoothing=smoothing, move_above=above, idle_below=below))
            for share, smoothing, (above, below) in product(
                _EVIDENCE_SHARES, _SMOOTHINGS, _THRESHOLDS
            )
        ]
        states = [Follower(each).run(share * evidence, self.rows)[1] for share, each in options]
        f1s = [
            match(*labelled_events(each, self._chooser.labels, self._block_s)).f1 for each in states
        ]
        return options[
            self._chooser.prefer_first((self._chooser.scores(np.column_stack(states)) + f1s) / 2)
        ]


def window_blocks(dataset: Dataset) -> int:
    return round(WINDOW_S / dataset.frontend.block_s)


def _classifier() -> LogisticRegression:
    # Balanced, since the HMM wants a likelihood ratio and brings its own prior.
    return LogisticRegression(class_weight="balanced", tol=1e-3, max_iter=2000, warm_start=True)


def _has_both(examples: NDArray[np.int8]) -> bool:
    return all(np.count_nonzero(examples == each) >= 2 for each in (IDLE, MOVE))
