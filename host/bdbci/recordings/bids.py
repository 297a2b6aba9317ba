"""The files that stand beside a BIDS recording: channels, events, electrodes and settings."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from bdbci.errors import BdbciError
from bdbci.recordings.events import read_events
from bdbci.recordings.naming import some
from bdbci.recordings.options import Options
from bdbci.recordings.recording import Label, plain_name
from bdbci.recordings.source import Channel, Kind, Source
from bdbci.recordings.units import is_blank, microvolts_per
from bdbci.text import Table, read_table, read_text
from bdbci.text.numbers import readings

_KINDS = {"ecog": Kind.BRAIN, "seeg": Kind.BRAIN, "dbs": Kind.BRAIN, "eeg": Kind.BRAIN}
_KINDS["trig"] = Kind.TRIGGER
_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}


def is_bids(path: Path) -> bool:
    return re.fullmatch(r"sub-.+_i?eeg", path.stem, re.IGNORECASE) is not None


def add_sidecars(path: Path, source: Source, options: Options) -> None:
    settings: dict[str, Any] = {}
    for sidecar in reversed(_sidecars(path, path.stem.rpartition("_")[2].lower() + ".json")):
        settings |= _read_json(sidecar, options, source.notes)
    source.mains_hz = _number(settings.get("powerlinefrequency")) or source.mains_hz
    stated_hz, rate_hz = _number(settings.get("samplingfrequency")), source.timeline.rate_hz
    if stated_hz and abs(stated_hz / rate_hz - 1) > 1e-3:
        source.notes.append(
            f"its sidecar gives the rate as {stated_hz:g} Hz, but its own {rate_hz:g} Hz was used."
        )
    for sidecar in _sidecars(path, "channels.tsv")[:1]:
        _describe_channels(read_table(sidecar, options.encoding), source)
    for sidecar in _sidecars(path, "electrodes.tsv")[:1]:
        _place_electrodes(sidecar, source, options)
    for sidecar in _sidecars(path, "events.tsv")[: options.events is None]:
        labels = read_events(sidecar, source, options.encoding, from_first_sample=True)
        if source.file_format == "BrainVision":
            # Tools that write BIDS join a paused BrainVision file end to end when they count time.
            to_s = source.timeline.stored_to_s
            labels = [Label(e.name, *to_s(np.array(e[1:]) * rate_hz).tolist()) for e in labels]
        source.take_labels(labels or source.labels)


def _entities(path: Path) -> set[str]:
    return {part for part in path.name.lower().split("_")[:-1] if not part.startswith("space-")}


def _sidecars(path: Path, ending: str) -> list[Path]:
    """The sidecars that apply, nearest first, from the recording's folder up to the data set's."""
    folders = list(path.absolute().parents)[:4]
    roots = [i for i, each in enumerate(folders) if (each / "dataset_description.json").exists()]
    found = []
    for folder in folders[: roots[0] + 1 if roots else 1]:
        named = [each for each in folder.iterdir() if each.name.lower().split("_")[-1] == ending]
        fitting = [each for each in named if _entities(each) <= _entities(path) and each.is_file()]
        found += sorted(fitting, key=lambda each: (-len(_entities(each)), each.name))
    return found


def _read_json(path: Path, options: Options, notes: list[str]) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path, options.encoding, notes))
    except json.JSONDecodeError as error:
        raise BdbciError(
            f"{path}, line {error.lineno}, is not valid JSON ({error.msg}). Correct it."
        ) from error
    if not isinstance(content, dict):
        raise BdbciError(f"{path} should hold one JSON object, in braces. Correct it.")
    return {plain_name(key): value for key, value in content.items()}


def _number(value: Any) -> float | None:
    found = next(iter(readings(re.sub(r"(?i)\s*hz$", "", str(value))).values()), 0.0)
    return found if 0 < found < np.inf else None


def _match(table: Table, source: Source) -> list[Channel | None]:
    """The channel of each row. Rows with one name go to the channels of that name in order."""
    waiting: dict[str, list[Channel]] = {}
    for channel in source.channels:
        waiting.setdefault(plain_name(channel.name), []).append(channel)
    source.notes += table.warnings
    queues = [waiting.get(plain_name(name)) for name in table.cells("name")]
    return [queue.pop(0) if queue else None for queue in queues]


def _describe_channels(table: Table, source: Source) -> None:
    blank = [""] * len(table.rows)
    kinds, units, states = (
        table.cells(name) if table.find(name) else blank for name in ("type", "units", "status")
    )
    channels = _match(table, source)
    for channel, kind, unit, state in zip(channels, kinds, units, states, strict=True):
        if channel is None:
            continue
        channel.bad |= plain_name(state) == "bad"
        if not is_blank(kind):
            channel.kind = _KINDS.get(plain_name(kind), Kind.OTHER)
        if is_blank(channel.unit):
            channel.unit = unit
        elif channel.kind is Kind.BRAIN and microvolts_per(unit) not in (
            None,
            microvolts_per(channel.unit),
        ):
            source.notes.append(
                f"its header gives the unit as {channel.unit}, which was used, but its "
                f"channels.tsv says {unit}. If the table is right, give --units {unit}."
            )
    if strays := [n for n, c in zip(table.cells("name"), channels, strict=True) if c is None]:
        source.notes.append(f"its channels.tsv lists channels that it lacks: {some(strays)}.")


def _place_electrodes(path: Path, source: Source, options: Options) -> None:
    table = read_table(path, options.encoding)
    channels = _match(table, source)
    impedances = table.cells("impedance") if table.find("impedance") else []
    for channel, cell in zip(channels, impedances, strict=False):
        if channel:
            channel.impedance_kohm = _number(cell) or 0.0
    system = path.with_name(path.name[: -len("electrodes.tsv")] + "coordsystem.json")
    settings = _read_json(system, options, source.notes) if system.is_file() else {}
    unit = settings.get("ieegcoordinateunits") or settings.get("eegcoordinateunits")
    per_unit_mm = _MILLIMETRES.get(str(unit).strip().lower())
    if per_unit_mm is None:
        source.notes.append(
            f"its electrode positions were left out: {system.name} should give their unit as "
            f"m, cm or mm, but gives {unit or 'none'}."
        )
        return
    axes = [table.numbers(axis, allow_missing=True) * per_unit_mm for axis in "xyz"]
    for channel, x, y, z in zip(channels, *axes, strict=True):
        if channel and np.isfinite([x, y]).all():
            channel.position_mm = (float(x), float(y), float(np.nan_to_num(z)))
