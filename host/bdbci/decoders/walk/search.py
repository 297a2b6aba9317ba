"""The default decoder: its settings are chosen by cross-validation inside the rows it is given.

One setting is tried at a time, from a starting point that suits most recordings, and a change must
earn a margin: a few minutes of data rank close candidates by luck.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import TypeVar

import numpy as np
from scipy import linalg, signal
from scipy.special import expit

from bdbci.decoders.folds import contiguous_folds
from bdbci.decoders.interface import Band
from bdbci.decoders.walk.candidate import Candidate, fit_rows
from bdbci.decoders.walk.control import Control, forward_filter, state_machine
from bdbci.decoders.walk.corpus import Corpus, Rows
from bdbci.decoders.walk.cpca import Floats
from bdbci.decoders.walk.features import Window, clean_rows, span_of, window_features
from bdbci.decoders.walk.model import WalkModel
from bdbci.recordings import MOVE, UNLABELLED
from bdbci.scoring import rho_by_lag

# In each table the first entry is the starting point. A block is about 0.1 s.
_BANDS_HZ = ((8.0, 13.0), (13.0, 20.0), (20.0, 30.0), (30.0, 45.0), (70.0, 110.0), (110.0, 170.0))
_REFERENCES = ("whitened", "common average", "none")
_WINDOWS: tuple[tuple[Window, ...], ...] = (
    ((0, 6),),
    ((0, 3),),
    ((0, 10),),
    ((0, 3), (3, 5)),
    ((0, 3), (3, 3), (6, 4)),
    ((0, 2), (2, 2), (4, 2), (6, 2), (8, 4)),
)
_SHRINKAGES = (0.3, 0.03, 0.7)
# Overlapping windows repeat their evidence, so the filter takes a share of it: (share, stay).
_SMOOTHINGS = ((0.3, 3.5), (0.15, 3.5), (0.07, 3.5), (0.6, 3.5), (0.5, 2.0), (1.0, 0.0))
# As log-odds: (the middle between the thresholds, half the distance between them).
_THRESHOLDS = tuple(product((0.0, 0.6, -0.6, 1.2, -1.2), (0.8, 0.4, 1.6)))

SPAN = max(span_of(windows) for windows in _WINDOWS)
_INNER_FOLDS = 5
_MOST_FEATURES = 320  # bounds the device's memory, and the time to train
_MARGIN = 0.01  # of rho
_RHO_PER_SECOND_OF_LAG = 0.04  # what a user would give for a quicker answer

Choice = TypeVar("Choice")


def default_bands(rate_hz: float) -> tuple[Band, ...]:
    """The usual rhythms and high gamma, clear of mains, as far as the rate allows."""
    top_hz = 0.45 * rate_hz
    return tuple((low, min(high, top_hz)) for low, high in _BANDS_HZ if (low + high) / 2 <= top_hz)


@dataclass(frozen=True)
class _Layout:
    reference: str
    bands: tuple[int, ...]
    windows: tuple[Window, ...]


def fit_default(corpus: Corpus, rows: Rows, choose_bands: bool) -> Candidate:
    return _Search(corpus, rows).run(choose_bands)


class _Search:
    def __init__(self, corpus: Corpus, rows: Rows) -> None:
        self._corpus = corpus
        self._channels = corpus.best_channels(rows)
        self._rows = rows & clean_rows(corpus.dataset.spoilt, SPAN)
        self._labels = np.where(rows, corpus.dataset.labels, UNLABELLED).astype(np.int8)
        gap = SPAN + corpus.longest_lag
        self._folds = list(contiguous_folds(self._rows, corpus.periods, gap, _INNER_FOLDS))
        self._band_power = cache(lambda name: corpus.band_power(name, self._channels, rows))
        self._try_layout = cache(self._score_layout)

    def run(self, choose_bands: bool) -> Candidate:
        layout = self._choose_layout(choose_bands)
        _, delay = self._try_layout(layout)
        features, labels = self._features(layout), self._corpus.delayed_labels(delay)
        shrinkage, evidence = self._choose_shrinkage(features, delay)
        share, control = self._choose_control(evidence)

        (subspaces,) = fit_rows(features, labels, self._rows, [shrinkage])
        subspaces = subspaces._replace(weights=share * subspaces.weights)
        design, _ = self._band_power(layout.reference)
        design = replace(design, bands_hz=tuple(design.bands_hz[i] for i in layout.bands))
        model = WalkModel(design, layout.windows, 1, True, subspaces, control)
        usable = clean_rows(self._corpus.dataset.spoilt, span_of(layout.windows))
        chosen = {
            "label_delay_s": round(delay * self._corpus.block_s, 3),
            "shrinkage": shrinkage,
            "evidence_share": share,
        }
        return Candidate(model, self._channels, features, usable, chosen)

    def _choose_layout(self, choose_bands: bool) -> _Layout:
        lows_hz = [low for low, _ in self._corpus.bands_hz]
        every_band = tuple(range(len(lows_hz)))
        band_sets = [every_band]
        if choose_bands:
            band_sets.append(tuple(i for i in every_band if lows_hz[i] < 50))
            band_sets.append(tuple(i for i in every_band if lows_hz[i] < 30))
            band_sets.append(tuple(i for i in every_band if lows_hz[i] >= 30))
        references = _REFERENCES if len(self._channels) > 1 else ("none",)

        def best(first: _Layout, others: Iterable[_Layout]) -> _Layout:
            allowed = [
                each
                for each in others
                if 0 < len(each.bands) * len(each.windows) * len(self._channels) <= _MOST_FEATURES
            ]
            return _prefer_first([first, *allowed], lambda each: self._try_layout(each)[0])

        layout = _Layout(references[0], every_band, _WINDOWS[0])
        layout = best(layout, (replace(layout, reference=name) for name in references))
        layout = best(layout, (replace(layout, bands=bands) for bands in band_sets))
        return best(layout, (replace(layout, windows=windows) for windows in _WINDOWS))

    def _features(self, layout: _Layout) -> Floats:
        _, power = self._band_power(layout.reference)
        return window_features(power[:, layout.bands], layout.windows, logarithmic=True)

    def _score_layout(self, layout: _Layout) -> tuple[float, int]:
        """The score and the best label delay, by ridge regression.

        That has the direction of shrunk LDA, but one factorisation serves every delay.
        """
        longest = self._corpus.longest_lag
        delays = range(longest // 4, longest + 1, max(1, longest // 6))
        labels = np.column_stack([self._corpus.delayed_labels(delay) for delay in delays])
        features = self._features(layout)
        labelled = (labels != UNLABELLED).any(axis=1)
        outputs = np.zeros(labels.shape)
        for train, test in self._folds:
            rows = np.flatnonzero(train & labelled)[::2]  # Neighbouring windows mostly overlap.
            if len(rows) > 2:
                outputs[test] = _ridge(features[rows], labels[rows], features[test])
        scores = self._soft_scores(outputs)
        return float(scores.max()), delays[int(scores.argmax())]

    def _choose_shrinkage(self, features: Floats, delay: int) -> tuple[float, Floats]:
        """The shrinkage, and its evidence on rows that it was not fitted on."""
        labels = self._corpus.delayed_labels(delay)
        evidence = np.zeros((len(features), len(_SHRINKAGES)))
        for train, test in self._folds:
            fits = fit_rows(features, labels, train, _SHRINKAGES)
            evidence[test] = np.column_stack([fit.evidence(features[test]) for fit in fits])
        scores = self._soft_scores(evidence)
        best = _prefer_first(range(len(_SHRINKAGES)), lambda i: float(scores[i]), _MARGIN / 2)
        return _SHRINKAGES[best], evidence[:, best]

    def _choose_control(self, evidence: Floats) -> tuple[float, Control]:
        options, states = [], []
        for share, stay in _SMOOTHINGS:
            odds = forward_filter(share * evidence, self._rows, stay)
            for middle, half in _THRESHOLDS:
                move_above, idle_below = expit([middle + half, middle - half]).round(2).tolist()
                if move_above > 0.5:  # Doubt must never start a step.
                    options.append((share, Control(stay, move_above, idle_below)))
                    states.append(state_machine(odds, options[-1][1]))
        scores = self._scores(np.column_stack(states))
        return options[_prefer_first(range(len(options)), lambda i: float(scores[i]))]

    def _soft_scores(self, outputs: Floats) -> Floats:
        """Scores with a soft threshold, which are less noisy, with or without some smoothing."""
        both = np.hstack([outputs, signal.lfilter([0.3], [1, -0.7], outputs, axis=0)])
        typical = np.abs(both[self._rows]).sum(axis=0) / max(1, self._rows.sum()) + 1e-12
        return np.asarray(self._scores(np.tanh(2 * both / typical)).reshape(2, -1).max(axis=0))

    def _scores(self, outputs: Floats | Rows) -> Floats:
        rhos = rho_by_lag(outputs, self._rows, self._labels, self._corpus.longest_lag)
        lags_s = np.arange(len(rhos))[:, None] * self._corpus.block_s
        return np.asarray((rhos - _RHO_PER_SECOND_OF_LAG * lags_s).max(axis=0))


def _ridge(features: Floats, labels: np.ndarray, test_features: Floats) -> Floats:
    """Predict labels [row, k] for the test rows, with 0 half-way between the classes."""
    mean, scale = features.mean(axis=0), features.std(axis=0) + 1e-9
    scaled = (features - mean) / scale
    known, moving = labels != UNLABELLED, labels == MOVE
    share = moving.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    targets = (moving - share) * known
    gram = scaled.T @ scaled + 0.3 * len(scaled) * np.eye(len(mean))
    weights = linalg.cho_solve(linalg.cho_factor(gram, check_finite=False), scaled.T @ targets)
    slope = (targets * (scaled @ weights)).sum(axis=0) / ((targets**2).sum(axis=0) + 1e-9)
    return np.asarray((test_features - mean) / scale @ weights - slope * (0.5 - share))


def _prefer_first(
    options: Iterable[Choice], score: Callable[[Choice], float], margin: float = _MARGIN
) -> Choice:
    first, *_ = listed = list(options)
    best = max(listed, key=score)
    return best if score(best) > score(first) + margin else first
