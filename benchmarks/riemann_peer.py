"""The peer decoder: pyRiemann's tangent space and logistic regression, on sliding windows."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression

from bdbci.decoders.interface import Band
from bdbci.decoders.walk.control import Control, state_machine
from bdbci.recordings import Classes, Recording
from bdbci.scores.correlation import score_trace
from bdbci.scores.trace import Trace

Floats = NDArray[np.float64]
Stretch = tuple[Recording, float, float | None]

_WINDOW_S, _STEP_S = 0.75, 0.1


def riemann_rho(
    train: Sequence[Stretch],
    test: Stretch,
    classes: Classes,
    channels: Sequence[str] | None,
    bands_hz: Sequence[Band],
    max_lag_s: float,
) -> float:
    covariances, labels = [], []
    for stretch in train:
        each, ends_s = _covariances(stretch, channels, bands_hz)
        covariances.append(each)
        labels.append(classes.at(stretch[0], ends_s - _WINDOW_S / 2))
    by_band = np.concatenate(covariances, axis=1)
    spaces = [TangentSpace().fit(band) for band in by_band]

    def features(bands: Floats) -> Floats:
        return np.hstack([space.transform(band) for space, band in zip(spaces, bands, strict=True)])

    classifier = LogisticRegression(max_iter=1000).fit(features(by_band), np.concatenate(labels))
    tested, ends_s = _covariances(test, channels, bands_hz)
    odds = classifier.decision_function(features(tested))
    states = state_machine(odds, Control()).astype(np.int8)
    trace = Trace(ends_s, odds, states, np.ones(len(odds), bool))
    score = score_trace(trace, partial(classes.at, test[0]), test[1], ends_s[-1], max_lag_s)
    assert score is not None
    return score.rho


def _covariances(
    stretch: Stretch, channels: Sequence[str] | None, bands_hz: Sequence[Band]
) -> tuple[Floats, Floats]:
    """[band, window, channel, channel], and the time at which each window ends."""
    recording, start_s, stop_s = stretch
    first, end = recording.span(start_s, stop_s)
    signal_uv = np.nan_to_num(recording.read(recording.pick(channels), first, end))
    length, step = round(_WINDOW_S * recording.rate_hz), round(_STEP_S * recording.rate_hz)
    ends = np.arange(length, end - first + 1, step)
    by_band = []
    for band in bands_hz:
        sections = signal.butter(4, band, "bandpass", fs=recording.rate_hz, output="sos")
        passed = signal.sosfilt(sections, signal_uv)
        windows = np.stack([passed[:, at - length : at] for at in ends])
        by_band.append(Covariances("oas").transform(windows))
    return np.stack(by_band), (first + ends) / recording.rate_hz
