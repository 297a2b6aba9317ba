"""Which moments of a recording are MOVE and which are IDLE."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings.labels import code_labels, code_name, threshold_labels
from bdbci.recordings.naming import some
from bdbci.recordings.recording import Label, Recording, plain_name

UNLABELLED, IDLE, MOVE = -1, 0, 1

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TESTS = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal}
_SAME_MOMENT_S = 0.02  # markers this close describe one event, so neither ends the other


@dataclass(frozen=True)
class Classes:
    """The labels that mean MOVE, and those that mean IDLE (None: all the rest of the time).

    Besides a label's name, each may be `CHANNEL=CODE`, `CHANNEL>LEVEL` or `CHANNEL<LEVEL`, and
    may end in a length, as in `go@2s`. A marker with no length lasts until the next label: the
    next one named here if there are IDLE labels, else the next of any name.
    """

    move: tuple[str, ...]
    idle: tuple[str, ...] | None = None

    def at(self, recording: Recording, times_s: NDArray[np.float64]) -> NDArray[np.int8]:
        """MOVE, IDLE or UNLABELLED at each of the ascending times."""
        found = np.full(len(times_s), IDLE if self.idle is None else UNLABELLED, np.int8)
        for meaning in (IDLE, MOVE):
            for first, end in np.searchsorted(times_s, self.spans_s(recording, meaning)):
                found[first:end] = meaning
        return found

    def fits(self, recording: Recording) -> bool:
        """False if a recording is labelled, but in some other way than these names expect."""
        chosen = (_select(recording, name)[0] for name in self.move + (self.idle or ()))
        by_channel = (_channel(recording, re.split("[<>=]", name)[0]) for name in self.move)
        return not recording.labels or any(chosen) or any(c is not None for c in by_channel)

    def spans_s(self, recording: Recording, meaning: int = MOVE) -> NDArray[np.float64]:
        """[span, start and stop] of the labels that are named as MOVE, or as IDLE."""
        names = self.move if meaning == MOVE else self.idle or ()
        chosen = [label for name in names for label in _select(recording, name)[0]]
        spans_s = np.array([label[1:] for label in chosen], np.float64).reshape(-1, 2)
        is_marker = spans_s[:, 0] == spans_s[:, 1]
        if is_marker.any():
            side = 1 if self.idle is None else 0
            named = self.move + (self.idle or ())
            enders = [label.start_s for name in named for label in _select(recording, name)[side]]
            ends_s = np.sort([*enders, recording.duration_s])
            following = np.searchsorted(ends_s, spans_s[is_marker, 0] + _SAME_MOMENT_S)
            spans_s[is_marker, 1] = ends_s[np.minimum(following, len(ends_s) - 1)]
        return spans_s[np.argsort(spans_s[:, 0])]


def find_classes(
    recordings: Sequence[Recording], move: Sequence[str] | None, idle: Sequence[str] | None = None
) -> Classes:
    """Check the user's label names against the recordings. With none given, `move` is tried."""
    classes = Classes(tuple(move or ["move"]), tuple(idle) if idle else None)
    for name in classes.move + (classes.idle or ()):
        if not any(_select(recording, name)[0] for recording in recordings):
            raise BdbciError(_no_such_label(recordings, name))
    if both := {_key(name) for name in classes.move} & {_key(name) for name in classes.idle or ()}:
        raise BdbciError(f"'{both.pop()}' is in both --move and --idle. Keep it in one.")
    for recording in recordings:
        chosen = {label for name in classes.move for label in _select(recording, name)[0]}
        peers = {label for name in classes.move for label in _select(recording, name)[1]}
        only_markers = all(label.start_s == label.stop_s for label in chosen)
        if not idle and len(chosen) > 1 and only_markers and chosen >= peers:
            raise BdbciError(
                f"in {recording.name}, the labels {', '.join(classes.move)} are markers with no "
                "length, and no other marker ends them. Say how long each lasts, as in "
                f"--move '{classes.move[0]}@2s'."
            )
    return classes


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return plain_name(code_name(name))


@lru_cache(maxsize=4096)
def _short_keys(name: str) -> set[str]:
    """`Stimulus/S  2` also answers to S2 and 2. A comma, which splits --move, may be left out."""
    tail = re.split("[/=]", name)[-1]
    return {_key(tail), _key(re.sub(r"^S\s*(?=\d+$)", "", tail)), _key(name.replace(",", ""))}


def _named(labels: Sequence[Label], name: str) -> list[Label]:
    key = _key(name)
    exact = [label for label in labels if _key(label.name) == key]
    return exact or [label for label in labels if key in _short_keys(label.name)]


def _select(recording: Recording, name: str) -> tuple[Sequence[Label], Sequence[Label]]:
    """The labels that a name stands for, and all those from the same source."""
    if found := _named(recording.labels, name):
        return found, recording.labels
    if timed := re.fullmatch(r"(.+)@\s*(\d+\.?\d*|\.\d+)\s*s?", name):
        chosen, peers = _select(recording, timed[1])
        return [each._replace(stop_s=each.start_s + float(timed[2])) for each in chosen], peers
    rule = re.fullmatch(rf"(.+?)(?:([<>]=?)\s*({_NUMBER})\s*|==?(.+))", name)
    channel = _channel(recording, rule[1]) if rule else None
    if rule is None or channel is None:
        return [], []
    made = recording.made_labels
    if rule[2]:
        if name not in made:
            test, level = _TESTS[rule[2]], float(rule[3])
            made[name] = threshold_labels(recording, channel, name, lambda x: test(x, level))
        return made[name], made[name]
    key = f"{channel}="
    if key not in made:
        made[key] = code_labels(recording, channel) or []
    return _named(made[key], rule[4]), made[key]


def _channel(recording: Recording, name: str) -> int | None:
    plain = [plain_name(channel) for channel in recording.channels]
    return plain.index(plain_name(name)) if plain_name(name) in plain else None


def _no_such_label(recordings: Sequence[Recording], name: str) -> str:
    stem = re.split("[<>=@]", name)[0]
    for recording in recordings:
        if (channel := _channel(recording, stem)) is not None:
            from bdbci.recordings.survey import channel_statistics

            spread = channel_statistics(recording, [channel])
            words = some([word for word in recording.words.values() if word])
            holds = f"runs from {spread.lowest[0]:g} to {spread.highest[0]:g}"
            holds = f"holds {words}" if spread.lowest[0] in recording.words else holds
            return (
                f"'{name}' labels nothing: channel {recording.channels[channel]} {holds}. "
                f"Give a code or a level in quotes, as in --move '{stem}=1' or '{stem}>0.5'."
            )
    present = sorted({label.name for recording in recordings for label in recording.labels})
    first = recordings[0]
    others = [each for i, each in enumerate(first.channels) if i not in first.brain_channels]
    by_channel = f" or by a channel, as in 'NAME>0.5' or 'NAME=1' ({some(others, 16)})"
    return (
        f"there is no label '{name}'. The labels are: {some(present, 30) or 'none'}. "
        f"Name those that mean MOVE with --move{by_channel if others else ''}. "
        "Labels in a separate file come in with --events."
    )
