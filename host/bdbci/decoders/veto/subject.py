"""A simulated horizontal EOG, of the sizes that textbooks give. It is a test signal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bdbci.decoders.noise import ColouredNoise, Floats
from bdbci.decoders.veto.calibration import DEFAULT_LABEL
from bdbci.recordings import Label, Recording

_GLANCE_UV, _GLANCE_SD_UV, _GLANCE_S, _SACCADE_S = 500.0, 40.0, 0.4, 0.08
_BLINK_UV, _BLINK_S, _BLINK_EVERY_S = 50.0, 0.3, 4.0  # what reaches a horizontal derivation
_BACKGROUND_UV, _BACKGROUND_CORNER_HZ = 12.0, 8.0
_AFTER_CUE_S = 2.5


def with_eyes(
    subject: Recording, channel: str, session: int, glances_s: Sequence[float] | None = None
) -> Recording:
    """Add a channel that blinks, and glances aside at these times, which are labelled `eyes`.

    By default the subject glances once in each rest that follows a MOVE.
    """
    if glances_s is None:
        rests = [each for each in subject.labels if each.name == "idle" and each.start_s > 0]
        glances_s = [min(start + _AFTER_CUE_S, (start + stop) / 2) for _, start, stop in rests]
    starts_s = np.array(glances_s, float)
    sides = np.where(np.arange(len(starts_s)) % 2, -1, 1)
    sizes_uv = sides * np.random.default_rng([7, session]).normal(
        _GLANCE_UV, _GLANCE_SD_UV, len(sides)
    )
    knots_s = starts_s[:, None] + [0, _SACCADE_S, _GLANCE_S, _GLANCE_S + _SACCADE_S]
    gaze_s, gaze_uv = np.append(0, knots_s), np.append(0, np.outer(sizes_uv, [0, 1, 1, 0]))
    noise = ColouredNoise([8, session], 1, subject.rate_hz, (0, _BACKGROUND_CORNER_HZ))
    own = len(subject.channels)

    def read(picks: Sequence[int], first: int, end: int) -> Floats:
        signal_uv, is_eye = np.empty((len(picks), end - first)), np.equal(picks, own)
        if others := [pick for pick in picks if pick != own]:
            signal_uv[~is_eye] = subject.read(others, first, end)
        times_s = np.arange(first, end) / subject.rate_hz
        blinks = np.sin(np.pi * np.minimum(times_s % _BLINK_EVERY_S / _BLINK_S, 1)) ** 2
        eye_uv = np.interp(times_s, gaze_s, gaze_uv) + _BLINK_UV * blinks
        signal_uv[is_eye] = eye_uv + _BACKGROUND_UV * noise.read(first, end)
        return signal_uv

    glances = [Label(DEFAULT_LABEL, row[0], row[-1]) for row in knots_s.tolist()]
    return replace(
        subject,
        channels=(*subject.channels, channel),
        read=read,
        labels=tuple(sorted([*subject.labels, *glances], key=lambda label: label.start_s)),
        units=(*subject.units, "uV") if subject.units else (),
    )
