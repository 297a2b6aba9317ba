"""The channel that the decoder follows, and which of its values mean rest and full effort."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.graded.activity import Floats
from bdbci.errors import BdbciError
from bdbci.notes import Scale
from bdbci.recordings import Recording
from bdbci.recordings.naming import some
from bdbci.recordings.recording import plain_name
from bdbci.stimulation.curve import FULL_DEG, REST_DEG

LABELS = "labels"  # as a target: each label that is a number holds until the next

_LIKELY = re.compile(r"force|angle|torque|target", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d{1,15}(\.\d*)?")
_SAMPLES_AT_ONCE = 30_000
_MOST_STEPS = 12
_REACTION_BLOCKS = 10


def find_target(recording: Recording, name: str | None) -> str:
    if name is not None and _means_labels(recording, name):
        if not has_target(recording, LABELS):
            found = some(sorted({label.name for label in recording.labels})) or "none"
            raise BdbciError(
                f"--target {LABELS} needs labels that are numbers, such as cued angles, and those "
                f"of {recording.name} are: {found}. Give --events, or name a channel."
            )
        return LABELS
    if name is not None:
        return recording.channels[recording.pick([name])[0]]
    for channel in recording.channels:
        if _LIKELY.search(channel):
            return channel
    brain = set(recording.brain_channels)
    others = [channel for i, channel in enumerate(recording.channels) if i not in brain]
    raise BdbciError(
        f"{recording.name} has no channel named for a force, an angle or a torque. Name the one "
        f"to follow with --target, such as: {some(others or list(recording.channels), 20)}. "
        f"Or give --target {LABELS}, if its labels are the cued values."
    )


def has_target(recording: Recording, name: str) -> bool:
    if _means_labels(recording, name):
        return bool(_numbered_labels(recording))
    return plain_name(name) in map(plain_name, recording.channels)


def _means_labels(recording: Recording, name: str) -> bool:
    return plain_name(name) == LABELS and LABELS not in map(plain_name, recording.channels)


def _numbered_labels(recording: Recording) -> list[tuple[float, float]]:
    """Each one's start and value, in order."""
    numbered = (each for each in recording.labels if _NUMBER.fullmatch(each.name.strip()))
    return sorted((label.start_s, float(label.name)) for label in numbered)


def read_target(recording: Recording, name: str, times_s: Floats) -> Floats:
    """Its value at each of these rising times, when a decision comes into force."""
    if _means_labels(recording, name):
        starts_s, values = np.array([(-np.inf, np.nan), *_numbered_labels(recording)]).T
        return np.asarray(values[np.searchsorted(starts_s, times_s + 1e-9, "right") - 1])
    picks = recording.pick([name])
    samples = np.floor(times_s * recording.rate_hz + 1e-6).astype(int)
    samples = samples.clip(0, recording.n_samples - 1)
    groups = np.split(samples, np.flatnonzero(np.diff(samples // _SAMPLES_AT_ONCE)) + 1)
    parts = [
        recording.read(picks, int(each[0]), int(each[-1]) + 1)[0, each - each[0]]
        for each in groups
        if len(each)
    ]
    return np.concatenate([np.zeros(0), *parts])


def choose_scale(name: str, values: Floats, options: Mapping[str, Any]) -> Scale:
    """Rest is the commonest value short of the top quarter. No value is further than full."""
    counts, edges = np.histogram(values, 20)
    commonest = counts[:15].argmax()
    usual = values[(edges[commonest] <= values) & (values <= edges[commonest + 1])]
    rest = options.get("rest_value", float(np.median(usual)))
    full = rest + float(np.abs(values - rest).max())
    if rest == REST_DEG and full <= FULL_DEG:  # The task's own cues keep their meaning.
        full = FULL_DEG
    full = options.get("full_value", full)
    if abs(full - rest) < np.ptp(values) / 100:
        raise BdbciError(
            f"rest is {rest:g} and full effort {full:g}, while {name} runs from {values.min():g} "
            f"to {values.max():g}. Give --rest-value and --full-value further apart."
        )
    return Scale(name, rest, full)


def is_reacting(values: Floats) -> NDArray[np.bool_]:
    """The second after each change of a cued target, when the subject is still on the way.

    A fit to those blocks would try to foresee the subject, and so amplify noise.
    """
    if len(np.unique(values[np.isfinite(values)])) > _MOST_STEPS:
        return np.zeros(len(values), bool)
    changes = np.abs(np.diff(values, prepend=values[0])) > 0
    reacting = np.convolve(changes, np.ones(_REACTION_BLOCKS))[: len(values)] > 0
    is_quick = 2 * reacting.sum() > np.isfinite(values).sum()  # too little would be left
    return reacting & (not is_quick)


def trained_shares(values: Floats, scale: Scale) -> Floats:
    """The steps of a cued target, from 0 at rest to 1; none for one that varies freely."""
    steps = np.unique(np.round((values - scale.least) / (scale.most - scale.least), 3))
    return steps if len(steps) <= _MOST_STEPS else steps[:0]
