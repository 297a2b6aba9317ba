"""The mapping table: what each train was, and what the participant felt."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from bdbci.device.events import Train
from bdbci.errors import BdbciError
from bdbci.runs.header import Header
from bdbci.text import read_table
from bdbci.text.writing import csv_cell, write_table

TABLE_VERSION = 1
COLUMNS = (
    *("version", "time", "simulated", "leg", "cathode", "anode", "current_ma", "frequency_hz"),
    *("phase_us", "duration_s", "sensation", "location", "log"),
)


def percept_row(
    log: Path, header: Header, trains: Sequence[Train], sensation: str, location: str
) -> dict[str, Any]:
    """For the last of a run's trains. The settings are those that the device held."""
    given = [train for train in trains if not train.probe]
    if not given:
        raise BdbciError(f"{log.name} holds no train. Deliver one, then say what was felt.")
    if not sensation.strip():
        raise BdbciError("the sensation is empty. Say what was felt, or write 'nothing'.")
    train = given[-1]
    settings = dict(header.stimulation[train.leg])
    cathode, anode = settings.pop("contacts")
    began = datetime.fromisoformat(header.started) + timedelta(seconds=train.time_s)
    return {
        "version": TABLE_VERSION,
        "time": began.isoformat(timespec="seconds"),
        "simulated": header.simulated,
        **{"leg": train.leg, "cathode": cathode, "anode": anode, **settings},
        "duration_s": round(train.end_s - train.time_s, 2),
        "sensation": " ".join(sensation.split()),
        "location": " ".join(location.split()),
        "log": log.name,
    }


def read_percepts(path: Path) -> list[dict[str, str]]:
    """Every cell as text, with any columns that the user has added."""
    if not path.exists():
        return []
    table = read_table(path)
    if any(version != TABLE_VERSION for version in table.numbers("version")):
        raise BdbciError(f"{path} has rows of a version other than {TABLE_VERSION}. Update bdbci.")
    if table.titles:
        raise BdbciError(
            f"{path} has text above its header, which adding a row would lose: "
            f"'{table.titles[0]}'. Move it into a column of its own."
        )
    ours = {table.find(name) for name in COLUMNS}
    names = [*COLUMNS, *(name for name in table.columns if name not in ours)]
    rows = zip(*map(table.cells, names), strict=True)
    return [dict(zip(names, map(_as_typed, row), strict=True)) for row in rows]


def add_percept(path: Path, row: dict[str, Any]) -> None:
    rows = read_percepts(path)
    columns = list(rows[0]) if rows else COLUMNS
    write_table(path, columns, ([each.get(name, "") for name in columns] for each in [*rows, row]))


def _as_typed(cell: str) -> str:
    return cell[1:] if csv_cell(cell[1:]) == cell else cell
