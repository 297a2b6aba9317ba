"""Knowing a recording again under any name: a score on the training data flatters."""

import hashlib
from collections.abc import Sequence

import numpy as np

from bdbci.recordings import Recording

_SAMPLES = 256


def fingerprint(recording: Recording, channel: str) -> str | None:
    """Of its length and a little of one channel. None if that is a stream's, or does not vary."""
    if recording.live:
        return None
    middle = recording.n_samples // 2
    end = min(middle + _SAMPLES, recording.n_samples)
    samples = recording.read(recording.pick([channel]), middle, end).astype("<f4")
    if len(np.unique(samples)) < 3:
        return None
    return hashlib.sha256(b"%d " % recording.n_samples + samples.tobytes()).hexdigest()[:16]


def repeat_warnings(recordings: Sequence[Recording], channel: str) -> list[str]:
    first_with: dict[str, Recording] = {}
    warnings = []
    for recording in recordings:
        mark = fingerprint(recording, channel)
        if mark and mark in first_with:
            warnings.append(
                f"{recording.name} holds the same signal as {first_with[mark].name}, so the "
                "cross-validation tests on what it trained on, and flatters. Give it once"
            )
        elif mark:
            first_with[mark] = recording
    return warnings
