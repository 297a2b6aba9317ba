"""Labels made from a channel: its codes, or its crossings of a threshold."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits
from bdbci.recordings.recording import Label, Recording, plain_name
from bdbci.recordings.timeline import chunks
from bdbci.text.numbers import readings

MAX_CODES = 1000
_LONGEST_PULSE_S = 0.1
# A word in a column of text is stored as a number from here down; the first is the empty cell.
NO_WORD = -1e15


class Runs(NamedTuple):
    edges: NDArray[np.int64]  # one more than there are values
    values: NDArray[np.float64]


def code_name(value: float | str) -> str:
    """One spelling for a code, so that 2, 2.0 and 02 are one label."""
    if isinstance(value, str):
        found = readings(value)
        if len(set(found.values())) != 1:
            return value.strip()
        value = next(iter(found.values()))
    return f"{value + 0.0:.15g}"


def markers(names: Iterable[str], times_s: Iterable[float]) -> list[Label]:
    return [Label(name, float(at), float(at)) for name, at in zip(names, times_s, strict=True)]


def code_labels(recording: Recording, channel: int) -> list[Label] | None:
    """A label for each run of one code; brief pulses are markers. None if these are not codes."""
    runs = _find_runs(recording, lambda first, end: _codes(recording, channel, first, end))
    if runs is None:
        return None
    codes, which = np.unique(runs.values, return_inverse=True)
    lengths = np.diff(runs.edges)
    if len(codes) > MAX_CODES or (len(lengths) > 100 and np.mean(lengths == 1) > 0.9):
        return None
    if len(codes) == 0:
        return []
    words = {NO_WORD: "", **recording.words}
    names = [words.get(code, code_name(code)) for code in codes.tolist()]
    active = which != np.bincount(which, lengths).argmax()
    longest = max(_LONGEST_PULSE_S * recording.rate_hz, 1)
    pulses = active.any() and np.median(lengths[active]) <= longest
    edges_s = (runs.edges / recording.rate_hz).tolist()
    return [
        Label(
            names[code],
            edges_s[run],
            edges_s[run if pulses and lengths[run] <= 2 * longest else run + 1],
        )
        for run, code in enumerate(which.tolist())
        if names[code] and (active[run] or not pulses)
    ]


def _codes(recording: Recording, channel: int, first: int, end: int) -> NDArray[np.float64]:
    """A NaN beside a sample of signal means no label. Where both are NaN, the sample was lost."""
    codes: NDArray[np.float64] = recording.read([channel], first, end)[0]
    if np.isnan(codes).any() and recording.brain_channels:
        signal = recording.read(recording.brain_channels[:1], first, end)[0]
        codes[np.isnan(codes) & ~np.isnan(signal)] = NO_WORD
    return codes


def threshold_labels(
    recording: Recording,
    channel: int,
    name: str,
    test: Callable[[NDArray[np.float64]], NDArray[np.bool_]],
) -> list[Label]:
    """A label for each stretch in which the channel passes the test."""

    def passes(first: int, end: int) -> NDArray[np.float64]:
        values = recording.read([channel], first, end)[0]
        return np.where(np.isnan(values), np.nan, test(values) & (values > NO_WORD))

    runs = _find_runs(recording, passes)
    if runs is None:
        raise BdbciError(
            f"'{name}' changes over {limits.MAX_LABELS} times in {recording.name}, which is the "
            "limit for labels. Choose a level clear of the noise."
        )
    edges_s = (runs.edges / recording.rate_hz).tolist()
    return [Label(name, edges_s[run], edges_s[run + 1]) for run in np.flatnonzero(runs.values)]


def _find_runs(
    recording: Recording, read: Callable[[int, int], NDArray[np.float64]]
) -> Runs | None:
    """Runs of equal codes, None if there are too many. A missing sample does not end a run."""
    firsts, values, last, count = [], [], np.nan, 0
    for first, end in chunks(0, recording.n_samples):
        samples = read(first, end)
        known = np.flatnonzero(~np.isnan(samples))
        codes = samples[known]
        changes = codes != np.append(last, codes[:-1])[: len(codes)]
        firsts.append(first + known[changes])
        values.append(codes[changes])
        last = codes[-1] if len(codes) else last
        count += len(values[-1])
        if count > limits.MAX_LABELS:
            return None
    return Runs(np.append(np.concatenate(firsts), recording.n_samples), np.concatenate(values))


class Words:
    """Numbers for the cells of a label column, in which words and codes may be mixed."""

    def __init__(self) -> None:
        self.by_code: dict[float, str] = {NO_WORD: ""}
        self._codes: dict[str, float] = {"": NO_WORD}

    def code(self, cell: str) -> float:
        if cell not in self._codes:
            text = "" if cell.strip().lower() in ("nan", "n/a") else cell.strip()
            if found := readings(text):
                number = found[max(found, key=text.rfind)]
                if len(self._codes) < MAX_CODES:
                    self._codes[cell] = number
                return number
            if len(self._codes) > 100 * MAX_CODES:
                return np.nan  # a column of remarks or serial numbers, not of labels
            self._codes[cell] = self._codes.setdefault(
                plain_name(text), NO_WORD - len(self.by_code)
            )
            self.by_code.setdefault(self._codes[cell], text)
        return self._codes[cell]
