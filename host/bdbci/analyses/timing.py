"""The blocks and events that a recording's labels mark."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bdbci.analyses.findings import listed
from bdbci.analyses.methods.arrays import Floats, Ints, runs_of
from bdbci.analyses.signals import Signals
from bdbci.errors import BdbciError
from bdbci.recordings import IDLE, MOVE, UNLABELLED, Classes
from bdbci.recordings.recording import plain_name

_ROUNDING_S = 1e-6


class Block(NamedTuple):
    start_s: float
    stop_s: float
    state: int  # IDLE or MOVE


def state_blocks(signals: Signals, classes: Classes) -> list[Block]:
    """The unbroken runs of IDLE and of MOVE inside the span, in order of time."""
    spans_s = [classes.spans_s(signals.recording, state).ravel() for state in (IDLE, MOVE)]
    times_s = np.concatenate([[0, signals.stop_s], *spans_s])
    edges_s = np.unique(np.clip(times_s, signals.start_s, signals.stop_s))
    # Labels laid end to end often miss each other by a rounding error, which is no block.
    edges_s = edges_s[np.diff(edges_s, append=np.inf) > 0.5 / signals.rate_hz]
    states = classes.at(signals.recording, (edges_s[:-1] + edges_s[1:]) / 2)
    return sorted(
        Block(float(edges_s[first]), float(edges_s[end]), state)
        for state in (IDLE, MOVE)
        for first, end in runs_of(states == state)
    )


def window_states(blocks: list[Block], starts_s: Floats, length_s: float) -> Ints:
    """The state of each window that lies wholly in one block; UNLABELLED for the others."""
    states = np.full(len(starts_s), UNLABELLED)
    for start_s, stop_s, state in blocks:
        limits_s = [start_s - _ROUNDING_S, stop_s - length_s + _ROUNDING_S]
        first, end = np.searchsorted(starts_s, limits_s)
        states[first:end] = state
    return states


class Events(NamedTuple):
    names: list[str]
    onsets_s: Floats  # [event], ascending
    groups: Ints  # [event], indices of `names`


def label_counts(signals: Signals) -> Counter[str]:
    """How often each label starts in the span, under its first spelling."""
    spelling: dict[str, str] = {}
    return Counter(
        spelling.setdefault(plain_name(label.name), label.name)
        for label in signals.recording.labels
        if signals.start_s <= label.start_s < signals.stop_s
    )


def labelled_events(signals: Signals, names: Sequence[str]) -> Events:
    """The starts of the named labels, which may be spelled in any way that --move takes."""
    names = list({plain_name(name): name for name in names}.values())
    starts_s = [np.unique(Classes((name,)).spans_s(signals.recording)[:, 0]) for name in names]
    starts_s = [each[(each >= signals.start_s) & (each < signals.stop_s)] for each in starts_s]
    absent = [name for name, each in zip(names, starts_s, strict=True) if len(each) == 0]
    if absent or not names:
        asked = f"no label {listed(absent)}" if absent else "no obvious label to use"
        present = (f"{name} ({n})" for name, n in label_counts(signals).items())
        raise BdbciError(
            f"{signals.recording.name} has {asked} between {signals.start_s:g} and "
            f"{signals.stop_s:g} s. Its labels there are: {listed(present, 30)}. Name those to use "
            "with --at; labels in a separate file come in with --events."
        )
    onsets_s = np.concatenate(starts_s)
    groups = np.repeat(np.arange(len(names)), [len(each) for each in starts_s])
    order = np.argsort(onsets_s, kind="stable")
    return Events(names, onsets_s[order], groups[order])
