"""The two controls of Liu et al. 2024, which run on the host alone.

They get the grasp decoder's channels, tuning and HMM, so that the features are what differs. They
have no test of plausibility.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bdbci.decoders.bandpower import BandPower, FloatBandPower, mains_notches
from bdbci.decoders.features import clean_rows, window_features
from bdbci.decoders.grasp.control import Floats, Follower, Rows
from bdbci.decoders.grasp.corpus import Corpus, in_windows
from bdbci.decoders.grasp.learning import Lesson
from bdbci.decoders.grasp.signals import BlockCovariances
from bdbci.decoders.grasp.tangent import whitening, with_ridge
from bdbci.decoders.interface import Request
from bdbci.recordings import MOVE, UNLABELLED
from bdbci.signals.dataset import Dataset

Decode = Callable[[Dataset], Rows]  # the state after each block, from rest

_EDGES_HZ = (1.0, 4.0, 8.0, 13.0, 20.0, 30.0, 50.0, 80.0, 110.0, 150.0)
_FILTERS = 16
_KEPT_VARIANCE = 0.999


def fit_linear(dataset: Dataset) -> Decode:
    """The amplitude of nine bands up to 150 Hz, in each channel and each block of the window."""
    lesson, rate_hz = _lesson(dataset), dataset.frontend.rate_hz
    channels = Corpus(dataset, Request()).best_channels(lesson)
    edges_hz = [hz for hz in _EDGES_HZ if hz < 0.45 * rate_hz]
    bands_hz = tuple(pairwise(edges_hz))
    design = BandPower(bands_hz, mains_notches(dataset.mains_hz, edges_hz[-1], rate_hz))

    def amplitudes(each: Dataset) -> Floats:
        power = in_windows(FloatBandPower(design, rate_hz, len(channels)), each.select(channels), 1)
        blocks = tuple((age, 1) for age in range(lesson.window))
        return window_features(np.sqrt(power), blocks, logarithmic=False)

    return _fit(dataset, lesson, amplitudes)


def fit_csp(dataset: Dataset) -> Decode:
    """The log energy of 16 common spatial patterns of the joint covariance."""
    from pyriemann.spatialfilters import CSP

    lesson = _lesson(dataset)
    channels, signals, covariances, _ = Corpus(dataset, Request()).choose(lesson)
    white, examples = whitening(covariances[lesson.rows], _KEPT_VARIANCE), lesson.examples()
    known = examples != UNLABELLED
    patterns = CSP(min(_FILTERS, len(white)))
    patterns.fit(with_ridge(white @ covariances[known] @ white.T), examples[known] == MOVE)
    filters = patterns.filters_ @ white

    def energies(each: Dataset) -> Floats:
        products = BlockCovariances(signals, each.frontend.rate_hz, len(channels))
        joint = in_windows(products, each.select(channels), lesson.window)
        return np.asarray(np.log(((filters @ joint) * filters).sum(axis=2) + 1e-20))

    return _fit(dataset, lesson, energies)


CONTROLS = {"linear": fit_linear, "csp": fit_csp}


def _lesson(dataset: Dataset) -> Lesson:
    lesson = Lesson(dataset, np.ones(len(dataset.labels), bool))
    lesson.require_both_classes()
    return lesson


def _fit(dataset: Dataset, lesson: Lesson, features_of: Callable[[Dataset], Floats]) -> Decode:
    features = features_of(dataset)
    scales = features[lesson.rows].std(axis=0) + 1e-12
    rule = lesson.learn(features / scales, lesson.rank([features / scales])[1])

    def decode(test: Dataset) -> Rows:
        evidence = features_of(test) / scales @ rule.weights + rule.bias
        return Follower(rule.control).run(evidence, clean_rows(test.spoilt, lesson.window))[1]

    return decode
