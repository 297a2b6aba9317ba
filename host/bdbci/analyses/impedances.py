"""Electrode impedances on each date."""

from pathlib import PureWindowsPath

import numpy as np

from bdbci.analyses.findings import listed
from bdbci.analyses.methods.arrays import Floats
from bdbci.analyses.signals import Signals
from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.recordings.recording import plain_name
from bdbci.text import read_table

_KOHM_IN = {"impedance_kohm": 1.0, "impedance_ohm": 1e-3}


def impedances_kohm(dates: list[Signals], path: PathLike | None, notes: list[str]) -> Floats:
    """[date, channel], NaN where unknown. The user's table outranks the recordings' own values."""
    kohm = np.array(
        [[s.recording.impedances_kohm.get(n, np.nan) for n in s.names] for s in dates], float
    )
    if path is not None:
        for (date, channel), value in _read(path, dates, notes).items():
            kohm[date, channel] = value
    return kohm


def _read(path: PathLike, dates: list[Signals], notes: list[str]) -> dict[tuple[int, int], float]:
    table = read_table(path)
    notes.extend(table.warnings)
    column = next((name for name in _KOHM_IN if table.find(name)), None)
    if column is None:
        raise BdbciError(
            f"{path} has no column {' or '.join(_KOHM_IN)}; its columns are "
            f"{listed(table.columns)}. Put the unit in the column's name."
        )
    channels = {plain_name(name): i for i, name in enumerate(dates[0].names)}
    values = table.numbers(column, allow_missing=True) * _KOHM_IN[column]
    found: dict[tuple[int, int], float] = {}
    unknown = []
    rows = zip(table.lines, table.cells("recording"), table.cells("channel"), values, strict=True)
    for line, recording, channel, value in rows:
        date = _date(recording, dates, f"{path}, line {line}")
        if date is None or plain_name(channel) not in channels:
            unknown.append(recording if date is None else channel)
            continue
        key = (date, channels[plain_name(channel)])
        if value < 0 or key in found:
            raise BdbciError(
                f"{path}, line {line}: {value:g} kOhm for {channel} in {recording} is "
                f"{'negative' if value < 0 else 'a second value'}. Give one value of 0 or more."
            )
        found[key] = value
    if not found:
        raise BdbciError(
            f"no row of {path} matches a recording ({listed(s.recording.name for s in dates)}) and "
            f"a channel ({listed(dates[0].names)}). Use those names."
        )
    if unknown:
        notes.append(f"rows of {path} were not used, for: {listed(dict.fromkeys(unknown))}.")
    return found


def _date(cell: str, dates: list[Signals], where: str) -> int | None:
    """The recording that a cell names by its file, with or without extension, or its number."""
    names = [PureWindowsPath(plain_name(each.recording.name)) for each in dates]
    wanted = PureWindowsPath(plain_name(cell)).name  # This class splits at either kind of slash.
    matches = [i for i, name in enumerate(names) if wanted in (name.name, name.stem)]
    if len(matches) > 1:
        raise BdbciError(
            f"{where}: {len(matches)} recordings are called '{cell}'. Number them from 1 instead."
        )
    if not matches and cell.isdecimal() and 1 <= int(cell) <= len(dates):
        return int(cell) - 1
    return matches[0] if matches else None
