"""Decoding reach direction from a population (Shawki et al. 2025, section 2.5.2)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal
from sklearn.metrics import confusion_matrix
from sklearn.model_selection import StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from bdbci.analyses.methods.arrays import Floats, Ints, divide
from bdbci.analyses.methods.statistics import kruskal_wallis

CLASSIFIERS = ("svm", "knn")
LEAK_WINDOW_S, LEAK_TAU_S = 0.3, 0.1
_FEWEST_CHANNELS, _MOST_CHANNELS = 3, 20

# Takes the training trials' features and directions, and gives the channels to use.
Chooser = Callable[[Floats, Ints], Ints]


class Decoded(NamedTuple):
    predicted: Ints  # [classifier, trial], each made without that trial
    chosen: list[Ints]  # the channels of each fold


def leaky_rates(rates: Floats, bin_s: float) -> Floats:
    """r(t) = sum over the last 300 ms of exp(-age / 100 ms) rate(t - age), with unit gain.

    `rates` is [..., bin]. The result is NaN wherever those 300 ms are not all there.
    """
    kernel = np.exp(-np.arange(max(1, round(LEAK_WINDOW_S / bin_s))) * bin_s / LEAK_TAU_S)
    leaky: Floats = signal.lfilter(kernel / kernel.sum(), 1, rates)
    leaky[..., : len(kernel) - 1] = np.nan
    return leaky


def tuned_channels(features: Floats, directions: Ints) -> Ints:
    """The channels whose mean rate differs by direction at p < 0.01, held to between 3 and 20."""
    p = kruskal_wallis(features.mean(2), directions)
    return np.argsort(p, kind="stable")[
        : np.clip((p < 0.01).sum(), _FEWEST_CHANNELS, _MOST_CHANNELS)
    ]


def cross_validate(features: Floats, directions: Ints, choose: Chooser = tuned_channels) -> Decoded:
    """Predict directions [trial], numbered from 0, from features [trial, channel, time].

    There are up to five folds, each a run of consecutive trials of every direction. Channels are
    chosen, and scaled by their highest rate, from the training trials of each fold alone.
    """
    fewest = int(np.bincount(directions).min())
    predicted = np.empty((len(CLASSIFIERS), len(directions)), int)
    chosen = []
    for train, test in StratifiedKFold(min(5, fewest)).split(features, directions):
        chosen.append(choose(features[train], directions[train]))
        x = features[:, chosen[-1]]
        peak = np.abs(x[train]).max((0, 2), keepdims=True)
        x = (x / np.where(peak > 0, peak, 1)).reshape(len(x), -1)
        products = x @ x[train].T  # A linear kernel; NumPy is far quicker at it than libsvm.
        svm = SVC(kernel="precomputed").fit(products[train], directions[train])
        knn = KNeighborsClassifier(min(5, fewest - 1), weights="distance", algorithm="brute")
        predicted[0, test] = svm.predict(products[test])
        predicted[1, test] = knn.fit(x[train], directions[train]).predict(x[test])
    return Decoded(predicted, chosen)


def scores(directions: Ints, predicted: Ints) -> tuple[dict[str, float], Ints]:
    """The paper's five scores, averaged over directions, and the confusion [true, predicted]."""
    confusion = confusion_matrix(directions, predicted)
    hits, true, called = np.diag(confusion), confusion.sum(1), confusion.sum(0)
    each = {
        "accuracy": hits.sum() / true.sum(),
        "precision": np.nan_to_num(divide(hits, called)),
        "recall": hits / true,
        "specificity": 1 - (called - hits) / (true.sum() - true),
        "f1": 2 * hits / (true + called),
    }
    return {name: float(np.mean(values)) for name, values in each.items()}, confusion
