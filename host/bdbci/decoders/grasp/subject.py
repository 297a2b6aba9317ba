"""A simulated subject with two epidural strips of four contacts, who imagines grasping.

As Liu et al. 2024 describe it, slow rhythms fall, high gamma rises and then fades, and a release is
followed by a rebound. The depth is set so that the paper's decoder can follow it.
It is a test signal, and predicts nothing about a person.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bdbci.decoders.cued_subject import cue_labels
from bdbci.decoders.noise import Pieces, overlapping_noise
from bdbci.recordings import Recording
from bdbci.signals.frontend import DEVICE_RATE_HZ

Floats = NDArray[np.float64]

CHANNELS = tuple(f"{strip}{number}" for strip in "MS" for number in range(1, 5))

_PLACES = np.array([(i % 4, 1.5 * (i // 4)) for i in range(len(CHANNELS))])  # in contact spacings
_HAND_PLACES = np.array([(1.2, 0.1), (1.8, 1.3)])  # motor and sensory
_BACKGROUND_UV, _SLOW_UV, _GAMMA_UV, _MAINS_UV = 25.0, 30.0, 10.0, 4.0
_SLOW_FALL, _GAMMA_RISE, _REBOUND = 0.8, 0.8, 0.3  # in log amplitude
_REACTION_S, _REACTION_SD_S, _RAMP_S, _FADE_S, _REBOUND_S = 0.4, 0.1, 0.3, 2.0, 1.0
_MAINS_HZ = 50.0
_HOP = 2048


def grasping_subject(
    duration_s: float,
    session: int = 0,
    resting: bool = False,
    cues_s: tuple[float, float] = (5.0, 5.0),
) -> Recording:
    """Cues labelled `idle` and `move` in turn. `session` seeds the noise, gains and reactions."""
    labels = cue_labels(duration_s, resting, cues_s)
    changes_s = np.array([label.start_s for label in labels[1:]])
    read, channels = _Subject(session, changes_s).read, tuple(range(len(CHANNELS)))
    samples = round(duration_s * DEVICE_RATE_HZ)
    return Recording("simulated subject", DEVICE_RATE_HZ, samples, CHANNELS, read, channels, labels)


class _Subject:
    def __init__(self, session: int, cue_changes_s: Floats) -> None:
        day = np.random.default_rng([3, session])
        self._session, self._gain = session, day.lognormal(0, 0.05, (len(CHANNELS), 1))
        delays_s = day.normal(_REACTION_S, _REACTION_SD_S, len(cue_changes_s)).clip(0.15, 1)
        self._changes_s = np.maximum.accumulate(np.append(-1e3, cue_changes_s + delays_s))
        background = _reach(_PLACES, 0.6) + 0.1
        background /= np.linalg.norm(background, axis=1, keepdims=True)
        self._mixing = np.hstack([background, _reach(_HAND_PLACES, 1.5), _reach(_HAND_PLACES, 0.9)])

        hz = fft.rfftfreq(2 * _HOP, 1 / DEVICE_RATE_HZ)
        shapes = [1 / (6 + hz) + 1e-3, (hz >= 14) * (hz <= 50) / (1 + hz), (hz >= 55) / (1 + hz)]
        sizes_uv = (_BACKGROUND_UV, _SLOW_UV, _GAMMA_UV)
        spectra = [uv * s / np.sqrt(np.mean(s**2)) for uv, s in zip(sizes_uv, shapes, strict=True)]
        self._spectra = np.repeat(spectra, (len(CHANNELS), 2, 2), axis=0)
        self._noise = overlapping_noise(self._white, self._spectra)
        self._pieces = Pieces(self._make_stretch, _HOP)

    def read(self, picks: Sequence[int], first: int, end: int) -> Floats:
        return self._pieces.read(first, end)[list(picks)]

    def _white(self, index: int) -> NDArray[np.floating]:
        random = np.random.default_rng([4, self._session, index])
        return random.standard_normal((len(self._spectra), 2 * _HOP))

    def _make_stretch(self, index: int) -> Floats:
        sources = self._noise(index)
        times_s = (index * _HOP + np.arange(_HOP)) / DEVICE_RATE_HZ
        change = np.searchsorted(self._changes_s, times_s, side="right") - 1
        since_s, grasping = times_s - self._changes_s[change], change % 2 == 1
        ramp = np.minimum(since_s / _RAMP_S, 1)
        intent = np.where(grasping, ramp, 1 - ramp)
        rebound = ~grasping * ramp * np.exp(-since_s / _REBOUND_S)
        fresh = 0.5 + 0.5 * grasping * np.exp(-since_s / _FADE_S)
        sources[-4:-2] *= np.exp(_REBOUND * rebound - _SLOW_FALL * intent)
        sources[-2:] *= np.exp(_GAMMA_RISE * intent * fresh)
        mains = _MAINS_UV * np.sin(2 * np.pi * _MAINS_HZ * times_s)
        return np.asarray(self._gain * (self._mixing @ sources + mains))


def _reach(sources: NDArray[np.number], length: float) -> Floats:
    """[contact, source]"""
    return np.asarray(np.exp(-np.linalg.norm(_PLACES[:, None] - sources, axis=2) / length))
