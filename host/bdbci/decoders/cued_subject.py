"""What simulated subjects share: the cues, and an intent that follows them late."""

from collections.abc import Callable, Sequence

import numpy as np

from bdbci.decoders.noise import Floats
from bdbci.recordings import Label, Recording

_REACTION_S, _REACTION_SD_S, _RAMP_S = 0.5, 0.15, 0.3
_MAINS_HZ = 60.0


def cue_labels(duration_s: float, resting: bool, cues_s: tuple[float, float]) -> tuple[Label, ...]:
    """`idle` and `move` in turn, of the lengths `cues_s`; one long `idle` if `resting`."""
    starts_s = (np.arange(0, duration_s, sum(cues_s))[:, None] + [0, cues_s[0]]).ravel()
    starts_s = np.zeros(1) if resting else starts_s[starts_s < duration_s]
    stops_s = np.append(starts_s[1:], duration_s)
    return tuple(
        Label("move" if i % 2 else "idle", float(start), float(stop))
        for i, (start, stop) in enumerate(zip(starts_s, stops_s, strict=True))
    )


def cued_subject(
    channels: tuple[str, ...],
    rate_hz: float,
    make: Callable[[int, int, Floats, Floats], Floats],
    duration_s: float,
    session: int,
    resting: bool,
    cues_s: tuple[float, float],
) -> Recording:
    """`make` takes the first and end sample, the intent from 0 to 1, and mains of size 1."""
    labels = cue_labels(duration_s, resting, cues_s)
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
