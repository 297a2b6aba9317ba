"""A simulated subject: 32 channels of ECoG from someone who follows IDLE and MOVE cues.

The depth of modulation is set so that the paper's decoder scores about the 0.89 that Lim et al.
2026 report without the exoskeleton. It is a test signal, and predicts nothing about a person.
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

CHANNELS = tuple(f"{side}{number}" for side in "LR" for number in range(1, 17))
CUE_S = 10.0

_RESPONSIVE_CHANNELS = 15
_BACKGROUND_UV, _BETA_UV, _GAMMA_UV, _MAINS_UV = 50.0, 9.0, 4.0, 8.0
_BETA_FALL, _GAMMA_RISE = 0.85, 0.85  # in log amplitude, on the most responsive channel
_DRIFT = 0.08  # the standard deviation of each rhythm's log amplitude, over tens of seconds
REACTION_S, _REACTION_SD_S, _RAMP_S = 1.0, 0.25, 0.4
_MAINS_HZ = 60.0
_HOP = 2048


def simulated_recording(
    duration_s: float,
    session: int = 0,
    person: int = 0,
    resting: bool = False,
    cues_s: tuple[float, float] = (CUE_S, CUE_S),
) -> Recording:
    """Cues labelled `idle` and `move` in turn, of the lengths `cues_s`; all IDLE if `resting`.

    `person` seeds the anatomy, and `session` the noise, drift and reaction times.
    """
    labels = cue_labels(duration_s, resting, cues_s)
    return Recording(
        name="simulated subject",
        rate_hz=DEVICE_RATE_HZ,
        n_samples=round(duration_s * DEVICE_RATE_HZ),
        channels=CHANNELS,
        read=_Subject(person, session, np.array([cue.start_s for cue in labels[1:]])).read,
        brain_channels=tuple(range(len(CHANNELS))),
        labels=labels,
    )


class _Subject:
    def __init__(self, person: int, session: int, cue_changes_s: Floats) -> None:
        self._seed, count = (person, session), len(CHANNELS)
        anatomy, day = np.random.default_rng([0, person]), np.random.default_rng([1, *self._seed])
        self._depth = np.zeros((2, count, 1))
        responsive = anatomy.choice(count, _RESPONSIVE_CHANNELS, replace=False)
        self._depth[:, responsive] = anatomy.uniform(0.2, 1, (2, _RESPONSIVE_CHANNELS, 1))
        self._depth *= np.reshape([-_BETA_FALL, _GAMMA_RISE], (2, 1, 1))
        self._gain = anatomy.lognormal(0, 0.2, (count, 1))
        self._mains_uv = _MAINS_UV * anatomy.uniform(0.7, 1.3, (count, 1))
        # Two 4 x 4 grids. Neighbours share their background, and all share the reference's.
        places = np.array([(i // 16 * 6 + i % 4, i % 16 // 4) for i in range(count)])
        spread = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.7) + 0.08
        self._spread = spread / np.linalg.norm(spread, axis=1, keepdims=True)
        self._drift_hz = day.uniform(0.002, 0.05, (3, 2, count, 1))
        self._drift_phase = day.uniform(0, 2 * np.pi, (3, 2, count, 1))

        delays_s = day.normal(REACTION_S, _REACTION_SD_S, len(cue_changes_s)).clip(0.3, 3)
        changes_s = cue_changes_s + delays_s
        knots_s = np.append(0, changes_s[:, None] + [-_RAMP_S / 2, _RAMP_S / 2])
        self._knots_s = np.maximum.accumulate(knots_s)  # A slow reaction may outlast a short cue.
        self._intent = np.arange(len(self._knots_s)) // 2 % 2

        hz = fft.rfftfreq(2 * _HOP, 1 / DEVICE_RATE_HZ)
        shapes = [1 / (8 + hz) + 2e-3, (hz >= 28) & (hz <= 50), (hz >= 70) / (1 + hz)]
        sizes_uv = (_BACKGROUND_UV, _BETA_UV, _GAMMA_UV)
        self._spectra = np.stack(
            [
                uv * each / np.sqrt(np.mean(each**2))
                for uv, each in zip(sizes_uv, shapes, strict=True)
            ]
        )[:, None]
        self._noise = overlapping_noise(self._white, self._spectra.astype(np.float32))
        self._pieces = Pieces(self._make_stretch, _HOP)

    def read(self, picks: Sequence[int], first: int, end: int) -> Floats:
        return self._pieces.read(first, end)[list(picks)]

    def _white(self, index: int) -> NDArray[np.floating]:
        random = np.random.default_rng([2, *self._seed, index])
        return random.standard_normal((3, len(CHANNELS), 2 * _HOP), np.float32)

    def _make_stretch(self, index: int) -> Floats:
        parts = self._noise(index)
        times_s = (index * _HOP + np.arange(_HOP)) / DEVICE_RATE_HZ
        slow = np.sin(2 * np.pi * self._drift_hz * times_s[::64] + self._drift_phase).sum(axis=0)
        drift = np.repeat(slow, 64, axis=-1) * _DRIFT / np.sqrt(1.5)
        intent = np.interp(times_s, self._knots_s, self._intent)
        rhythms = (parts[1:] * np.exp(self._depth * intent + drift)).sum(axis=0)
        turns = 2 * np.pi * _MAINS_HZ * times_s
        mains = self._mains_uv * (np.sin(turns) + 0.2 * np.sin(3 * turns))
        return np.asarray(self._gain * (self._spread @ parts[0] + rhythms) + mains)
