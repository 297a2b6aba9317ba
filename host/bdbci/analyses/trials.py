"""Trials as spike labs store them: a rate a trial, or a trial table beside binned rates."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bdbci.analyses.findings import listed
from bdbci.analyses.methods.arrays import Floats
from bdbci.errors import BdbciError
from bdbci.recordings import Label, Recording
from bdbci.recordings.formats import mat5
from bdbci.recordings.formats.variables import Array, Variables
from bdbci.recordings.labels import code_name, markers
from bdbci.text import read_table
from bdbci.text.numbers import is_missing, readings
from bdbci.text.tables import column_key

BY_TRIAL = "rates by trial"  # the file format of a Recording whose samples are trials
_DIRECTIONS = ("direction", "dir", "target", "targetid", "tgtid", "angle", "label", "condition")
_NOT_RATES = re.compile(r"(trial|rep|repeat|block|session|index|id)(no|id|number)?|")
_MOST_TRIALS, _MOST_VALUES = 10_000, 20_000_000
_LARGEST_TEXT_BYTES = 64_000_000


def read_rates_by_trial(path: Path, variable: str | None) -> Recording | None:
    """A sample for each trial, marked with its direction; None if the file is not laid out so."""
    is_text = path.suffix.lower() in (".csv", ".tsv", ".txt")
    found = _from_text(path) if is_text else _from_variables(path, variable)
    if found is None:
        return None
    rates, channels, directions, named = found
    note = (
        f"{path.name} has no clock, so it was read as {len(directions)} trials of {len(channels)} "
        f"channels, labelled by '{named}'. If they are samples in time, give --rate."
    )
    labels = markers(map(code_name, directions), map(float, range(len(directions))))
    return Recording(
        name=path.name,
        rate_hz=1.0,
        n_samples=len(directions),
        channels=tuple(channels),
        read=lambda picks, first, end: rates[list(picks), first:end].astype(np.float64),
        brain_channels=tuple(range(len(channels))),
        labels=tuple(label for label in labels if not is_missing(label.name)),
        warnings=(note,),
        file_format=BY_TRIAL,
    )


def with_trial_table(recording: Recording, path: Path) -> Recording:
    """Mark each rewarded trial's go cue with its target, from the Miller lab's `binnedData`."""
    found = {name.rpartition(".")[2]: value for name, value in _variables(path).items()}
    table, headings, clock = map(found.get, ("trialtable", "trialtablelabels", "timeframe"))
    if not (isinstance(table, Array) and isinstance(headings, list) and isinstance(clock, Array)):
        return recording
    go, target, result = (
        next((i for i, heading in enumerate(headings) if re.match(pattern, heading, re.I)), None)
        for pattern in (r"go\b", r"(tgt|target)[ _]?id", "result")
    )
    if go is None or target is None or result is None or table.shape[1:] != (len(headings),):
        return recording
    go_s, targets, results = table.along(0)([go, target, result], 0, table.shape[0])
    kept = (results == ord("R")) & (go_s >= 0) & np.isfinite(targets)
    go_s = go_s - clock.reader()([0], 0, 1)[0, 0]
    labels: list[Label] = markers(map(code_name, targets[kept]), go_s[kept].tolist())
    note = (
        f"the events are the {kept.sum()} rewarded trials of 'trialtable', at '{headings[go]}' and "
        f"named by '{headings[target]}'. For others, give --events."
    )
    return replace(recording, labels=tuple(labels), warnings=(*recording.warnings, note))


def _variables(path: Path) -> Variables:
    """Those of a MATLAB file of version 5 to 7, which the recording reader has already parsed."""
    if not path.is_file():
        return {}
    with path.open("rb") as file:
        is_matlab = file.read(8) == b"MATLAB 5"
    return mat5.read_variables(path) if is_matlab else {}


def _from_variables(
    path: Path, variable: str | None
) -> tuple[Floats, list[str], list[str], str] | None:
    found = _variables(path)
    keys = {column_key(name.rpartition(".")[2]).removesuffix("s"): name for name in found}
    if (named := next((keys[key] for key in _DIRECTIONS if key in keys), None)) is None:
        return None
    vector = found[named]
    if isinstance(vector, Array):
        if vector.width > 1 or vector.length > _MOST_TRIALS:
            return None
        vector = [code_name(value) for value in vector.values()]
    matrices = {
        name: value
        for name, value in found.items()
        if isinstance(value, Array) and len(value.shape) == 2 and len(vector) in value.shape
        if value.width > 1 and value.size <= _MOST_VALUES
        if variable is None or variable.casefold() in (name.casefold(), *name.casefold().split("."))
    }
    if not matrices:
        return None
    if len(matrices) > 1:
        raise BdbciError(
            f"{path.name} has several arrays with a value for each trial: {listed(matrices)}. "
            "Name the rates with --variable."
        )
    ((name, matrix),) = matrices.items()
    if matrix.shape[0] == matrix.shape[1]:
        raise BdbciError(
            f"'{name}' in {path.name} is square, so either axis may be the trials. "
            "Save it as CSV, with a row for each trial and a column 'direction'."
        )
    n_channels = matrix.size // len(vector)
    rates = matrix.along(matrix.shape.index(len(vector)))(range(n_channels), 0, len(vector))
    return rates, [f"ch{number + 1}" for number in range(n_channels)], vector, named


def _from_text(path: Path) -> tuple[Floats, list[str], list[str], str] | None:
    if path.stat().st_size > _LARGEST_TEXT_BYTES:
        return None
    table = read_table(path)
    if (named := table.find(*_DIRECTIONS)) is None or len(table.rows) > _MOST_TRIALS:
        return None
    # A second spelling of the direction, such as its angle, would give the answer away.
    channels = [
        column
        for column in table.columns
        if column_key(column) not in _DIRECTIONS and not _NOT_RATES.fullmatch(column_key(column))
        if any(map(readings, table.cells(column)))
    ]
    if not channels:
        return None
    rates = np.array([table.numbers(column, allow_missing=True) for column in channels])
    return rates, channels, table.cells(named), named
