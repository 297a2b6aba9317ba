"""Simulated subjects for the threshold and hybrid decoders.

Their sizes are assumed, not measured. They are test signals, and predict nothing about a person.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bdbci.bench.coloured_noise import ColouredNoise, Floats
from bdbci.bench.eyes import with_eyes
from bdbci.bench.subject import simulated_recording
from bdbci.decoders.hybrid.trainer import RATE_HZ as EEG_RATE_HZ
from bdbci.decoders.threshold.trainer import RATE_HZ as FIELD_RATE_HZ
from bdbci.recordings import Recording

EYE_CHANNEL = "EOG"

_REACTION_S, _REACTION_SD_S, _RAMP_S = 0.5, 0.15, 0.3
_MAINS_HZ = 60.0

# Each channel's rise in the log of its high-frequency amplitude during an attempt.
_FIELD_RISES = (0.7, 0, 0.5, 0.8, 0, 0.4, 0.6, 0, 0.7, 0.5, 0, 0.6)
_FIELD_BACKGROUND_UV, _FIELD_FAST_UV, _FIELD_MAINS_UV = 60.0, 12.0, 10.0

# How much of the hand area's mu rhythm each electrode sees.
_MU_SHARES = {"F3": 0.2, "T7": 0.2, "C3": 1.0, "P3": 0.3, "Cz": 0.3}
_MU_UV, _MU_FALL, _MU_BAND_HZ = 9.0, 1.0, (9.5, 12.5)
_EEG_OWN_UV, _EEG_SHARED_UV, _ALPHA_UV, _EEG_MAINS_UV = 5.0, 15.0, 8.0, 5.0


def field_potential_subject(
    duration_s: float, session: int, resting: bool, cues_s: tuple[float, float]
) -> Recording:
    """Twelve field potentials, eight of which gain power above 100 Hz during MOVE."""
    count, rises = len(_FIELD_RISES), np.array(_FIELD_RISES)[:, None]
    slow = ColouredNoise([3, session], count, FIELD_RATE_HZ, (0, 5))
    fast = ColouredNoise([4, session], count, FIELD_RATE_HZ, (100, 500))

    def make(first: int, end: int, intent: Floats, hum: Floats) -> Floats:
        activity_uv = _FIELD_FAST_UV * fast.read(first, end) * np.exp(rises * intent)
        background_uv = _FIELD_BACKGROUND_UV * slow.read(first, end) + _FIELD_MAINS_UV * hum
        return np.asarray(background_uv + activity_uv)

    channels = tuple(f"E{number + 1}" for number in range(count))
    return _cued(channels, FIELD_RATE_HZ, make, duration_s, session, resting, cues_s)


def eeg_subject(
    duration_s: float, session: int, resting: bool, cues_s: tuple[float, float]
) -> Recording:
    """The paper's five electrodes and an EOG. The mu rhythm at C3 falls during MOVE."""
    shares = np.array(list(_MU_SHARES.values()))[:, None]
    background = ColouredNoise([3, session], len(shares) + 1, EEG_RATE_HZ, (0, 4))
    alpha = ColouredNoise([4, session], 1, EEG_RATE_HZ, (8, 11))
    mu = ColouredNoise([5, session], 1, EEG_RATE_HZ, _MU_BAND_HZ)

    def make(first: int, end: int, intent: Floats, hum: Floats) -> Floats:
        noise = background.read(first, end)
        shared_uv = _EEG_SHARED_UV * noise[0] + _ALPHA_UV * alpha.read(first, end)
        mu_uv = _MU_UV * mu.read(first, end) * np.exp(-_MU_FALL * intent)
        return np.asarray(
            _EEG_OWN_UV * noise[1:] + shared_uv + shares * mu_uv + _EEG_MAINS_UV * hum
        )

    eeg = _cued(tuple(_MU_SHARES), EEG_RATE_HZ, make, duration_s, session, resting, cues_s)
    return with_eyes(eeg, EYE_CHANNEL, session)


def _cued(
    channels: tuple[str, ...],
    rate_hz: float,
    make: Callable[[int, int, Floats, Floats], Floats],
    duration_s: float,
    session: int,
    resting: bool,
    cues_s: tuple[float, float],
) -> Recording:
    """`make` takes the first and end sample, the intent from 0 to 1, and mains of size 1."""
    labels = simulated_recording(duration_s, resting=resting, cues_s=cues_s).labels
    delays_s = np.random.default_rng([6, session]).normal(_REACTION_S, _REACTION_SD_S, len(labels))
    changes_s = (np.array([label.start_s for label in labels]) + delays_s.clip(0.2, 2))[1:]
    knots_s = np.maximum.accumulate(np.append(0, changes_s[:, None] + [0, _RAMP_S]))
    intents = np.arange(len(knots_s)) // 2 % 2

    def read(picks: Sequence[int], first: int, end: int) -> Floats:
        times_s = np.arange(first, end) / rate_hz
        harmonics = [k for k in (1, 3, 5) if k * _MAINS_HZ < rate_hz / 2]
        hum = np.sum([np.sin(2 * np.pi * k * _MAINS_HZ * times_s) / k for k in harmonics], axis=0)
        return make(first, end, np.interp(times_s, knots_s, intents), hum)[list(picks)]

    samples, brain = round(duration_s * rate_hz), tuple(range(len(channels)))
    return Recording("simulated subject", rate_hz, samples, channels, read, brain, labels)
