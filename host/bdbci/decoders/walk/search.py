"""The default decoder: its settings are chosen by cross-validation inside the rows it is given.

One setting is tried at a time, from a starting point that suits most recordings.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, signal

from bdbci.decoders.choosing import Chooser
from bdbci.decoders.features import Window, band_levels, clean_rows, span_of, window_features
from bdbci.decoders.folds import contiguous_folds
from bdbci.decoders.interface import Band
from bdbci.decoders.walk.candidate import Candidate, fit_rows
from bdbci.decoders.walk.control import Control, forward_filter, state_machine
from bdbci.decoders.walk.corpus import Corpus, Rows
from bdbci.decoders.walk.cpca import Floats
from bdbci.decoders.walk.model import WalkModel
from bdbci.recordings import MOVE, UNLABELLED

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
_DELAY_SHARES = (0.6, 0.2, 0.4, 0.8, 1.0)  # how far the labels are delayed, of the longest lag
# Shrinkage s sets s / (1 - s) to a multiple of the features per independent window.
_SHRINKAGE_MULTIPLES = (1.0, 0.15, 6.0)
# Overlapping windows repeat their evidence, so the filter takes a share of it: (share, stay).
_SMOOTHINGS = ((0.3, 3.5), (0.15, 3.5), (0.07, 3.5), (0.6, 3.5), (0.5, 2.0), (1.0, 0.0))
# (MOVE above, IDLE below). The first is always over 0.5: doubt must never start a step.
_THRESHOLDS = tuple(product((0.75, 0.6, 0.9), (0.25, 0.4, 0.1, 0.55)))
_DRIFTS = (0.0, -0.25, 0.25)  # shifts of the evidence, in its standard deviations

SPAN = max(span_of(windows) for windows in _WINDOWS)
_LONGEST_COMMITMENT_S = 1.5  # to a MOVE; less than one step of an exoskeleton
_PLAUSIBLE_FACTOR = 6.0  # of power, beyond the extremes of the training data
_INNER_FOLDS = 5
_MOST_FEATURES = 320  # bounds the device's memory, and the time to train
_RIDGE = 0.3

Singles = NDArray[np.float32]  # enough for ranking, at half the time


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
        self._chooser = Chooser(corpus.dataset, rows, self._rows)
        gap = SPAN + corpus.longest_lag
        self._folds = list(contiguous_folds(self._rows, corpus.periods, gap, _INNER_FOLDS))
        self._band_power = cache(lambda name: corpus.band_power(name, self._channels, rows))
        self._try_layout = cache(self._score_layout)

    def run(self, choose_bands: bool) -> Candidate:
        layout = self._choose_layout(choose_bands)
        _, delay = self._try_layout(layout)
        features = self._features(layout).astype(np.float64)
        labels = self._corpus.delayed_labels(delay)
        shrinkage, evidence = self._choose_shrinkage(features, delay, layout.windows)
        share, control = self._choose_control(evidence)

        (subspaces,) = fit_rows(features, labels, self._rows, [shrinkage])
        subspaces = subspaces._replace(weights=share * subspaces.weights)
        design, _ = self._band_power(layout.reference)
        design = replace(design, bands_hz=tuple(design.bands_hz[i] for i in layout.bands))
        levels = band_levels(features[self._rows], len(layout.windows) * len(layout.bands))
        seen = np.column_stack([levels.min(axis=0, initial=99), levels.max(axis=0, initial=-99)])
        plausible = seen + np.log(_PLAUSIBLE_FACTOR) * np.array([-1, 1])
        model = WalkModel(design, layout.windows, 1, True, subspaces, control, plausible)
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
            options = [first, *allowed]
            return options[
                self._chooser.prefer_first([self._try_layout(each)[0] for each in options])
            ]

        layout = _Layout(references[0], every_band, _WINDOWS[0])
        layout = best(layout, (replace(layout, reference=name) for name in references))
        layout = best(layout, (replace(layout, bands=bands) for bands in band_sets))
        return best(layout, (replace(layout, windows=windows) for windows in _WINDOWS))

    def _features(self, layout: _Layout) -> Singles:
        _, power = self._band_power(layout.reference)
        chosen = power.astype(np.float32).take(layout.bands, axis=1)
        return window_features(chosen, layout.windows, logarithmic=True)

    def _score_layout(self, layout: _Layout) -> tuple[float, int]:
        """The score and the best label delay, by ridge regression.

        That has the direction of shrunk LDA, but one factorisation serves every delay.
        """
        longest = self._corpus.longest_lag
        delays = [round(longest * share) for share in _DELAY_SHARES]
        labels = np.column_stack([self._corpus.delayed_labels(delay) for delay in delays])
        features = self._features(layout)
        if self._rows.any():
            features -= features[self._rows].mean(axis=0)
            features /= features[self._rows].std(axis=0) + 1e-6
        labelled = (labels != UNLABELLED).any(axis=1)
        outputs = np.zeros(labels.shape)
        for train, test in self._folds:
            rows = np.flatnonzero(train & labelled)[::2]  # Neighbouring windows mostly overlap.
            if len(rows) > 2:
                outputs[test] = _ridge(features[rows], labels[rows], features[test])
        scores = self._soft_scores(outputs)
        best = self._chooser.prefer_first(scores.tolist())
        return float(scores[best]), delays[best]

    def _choose_shrinkage(
        self, features: Floats, delay: int, windows: tuple[Window, ...]
    ) -> tuple[float, Floats]:
        """The shrinkage, and its evidence on rows that it was not fitted on."""
        labels = self._corpus.delayed_labels(delay)
        independent = (self._rows.sum() + 1) * len(windows) / span_of(windows)
        odds = np.array(_SHRINKAGE_MULTIPLES) * features.shape[1] / independent
        shrinkages = (odds / (1 + odds)).round(3).tolist()
        evidence = np.zeros((len(features), len(shrinkages)))
        for train, test in self._folds:
            fits = fit_rows(features, labels, train, shrinkages)
            evidence[test] = np.column_stack([fit.evidence(features[test]) for fit in fits])
        best = self._chooser.prefer_first(self._soft_scores(evidence).tolist())
        return shrinkages[best], evidence[:, best]

    def _choose_control(self, evidence: Floats) -> tuple[float, Control]:
        """First the smoothing, then the thresholds, each judged with the evidence drifted too."""
        drifts = np.array(_DRIFTS) * (evidence[self._rows].std() if self._rows.any() else 0)

        def scores(smoothing: tuple[float, float], controls: list[Control]) -> Floats:
            share, stay = smoothing
            all_odds = [forward_filter(share * (evidence + by), self._rows, stay) for by in drifts]
            states = [state_machine(odds, control) for control in controls for odds in all_odds]
            return np.asarray(
                self._chooser.scores(np.column_stack(states)).reshape(len(controls), -1).mean(1)
            )

        commitment = self._corpus.blocks(_LONGEST_COMMITMENT_S)
        brief_move = int(min(self._chooser.brief_blocks(MOVE), commitment))
        controls = [
            Control(0.0, *thresholds, shortest_move)
            for shortest_move, thresholds in product((brief_move, 1), _THRESHOLDS)
        ]
        best = self._chooser.prefer_first(
            [float(scores(each, controls[:1])[0]) for each in _SMOOTHINGS]
        )
        share, stay = _SMOOTHINGS[best]
        control = controls[self._chooser.prefer_first(scores((share, stay), controls).tolist())]
        return share, replace(control, stay=stay)

    def _soft_scores(self, outputs: Floats) -> Floats:
        """Scores with a soft threshold, which are less noisy, with or without some smoothing."""
        both = np.hstack([outputs, signal.lfilter([0.3], [1, -0.7], outputs, axis=0)])
        typical = np.abs(both[self._rows]).sum(axis=0) / max(1, self._rows.sum()) + 1e-12
        return np.asarray(
            self._chooser.scores(np.tanh(2 * both / typical)).reshape(2, -1).max(axis=0)
        )


def _ridge(features: Singles, labels: NDArray[np.int8], test_features: Singles) -> Floats:
    """Predict labels [row, k] from standardised features, with 0 half-way between the classes."""
    mean = features.mean(axis=0)
    centred = features - mean
    known, moving = labels != UNLABELLED, labels == MOVE
    share = moving.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    targets = ((moving - share) * known).astype(np.float32)
    gram, moments = centred.T @ centred, centred.T @ targets
    gram[np.diag_indices_from(gram)] += _RIDGE * len(centred)
    weights = linalg.cho_solve(linalg.cho_factor(gram), moments)
    slope = (moments * weights).sum(axis=0) / ((targets**2).sum(axis=0) + 1e-9)
    return np.asarray((test_features - mean) @ weights - slope * (0.5 - share))
