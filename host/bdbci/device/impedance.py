"""The history of each pair's impedance: one JSON object a line, only ever appended to."""

import json
import os
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from pathlib import Path
from statistics import median
from typing import Any

import platformdirs

from bdbci.device.events import Impedance
from bdbci.errors import BdbciError

FORMAT_VERSION = 1
SIMULATED_BOARDS = ("cpython", "m0")

_NOTABLE_CHANGE = 0.3
_SHOWN_READINGS = 10


@dataclass(frozen=True)
class Reading:
    time: str  # ISO 8601, UTC
    simulated: bool
    leg: str
    contacts: list[str]
    access_ohm: int
    polarisation_mv: int
    fault: str | None


def default_log() -> Path:
    given = os.environ.get("BDBCI_IMPEDANCE_LOG")
    return Path(given) if given else platformdirs.user_data_path("bdbci") / "impedance.jsonl"


def check_appendable(path: Path) -> None:
    _append(path, b"")


def append(path: Path, found: Impedance, contacts: list[str], board: str) -> None:
    now = datetime.now(UTC).isoformat(timespec="seconds")
    measured = (found.access_ohm, found.polarisation_mv, found.fault)
    reading = Reading(now, board in SIMULATED_BOARDS, found.leg, contacts, *measured)
    _append(path, json.dumps({"version": FORMAT_VERSION, **asdict(reading)}).encode() + b"\n")


def read_history(path: Path) -> tuple[list[Reading], list[str]]:
    """The readings, oldest first, and warnings."""
    readings, warnings = [], []
    for number, line in enumerate(path.read_bytes().splitlines() if path.exists() else [], 1):
        try:
            readings.append(_parse(json.loads(line)))
        except (ValueError, KeyError, TypeError):
            warnings.append(f"line {number} of {path} is damaged or of a later version")
    return readings, warnings


def trends(readings: list[Reading]) -> list[dict[str, Any]]:
    """Each pair's readings, and its last against the median of its earlier sound ones."""
    by_pair: dict[tuple[bool, str], list[Reading]] = {}
    for reading in readings:
        by_pair.setdefault((reading.simulated, "-".join(reading.contacts)), []).append(reading)
    found = []
    for (simulated, pair), series in by_pair.items():
        earlier_ohm = [each.access_ohm for each in series[:-1] if not each.fault]
        usual_ohm = median(earlier_ohm) if earlier_ohm else 0
        change = series[-1].access_ohm / usual_ohm - 1 if usual_ohm else None
        rows = [asdict(each) for each in series]
        found.append({"pair": pair, "simulated": simulated, "change": change, "readings": rows})
    return found


def trend_warnings(pairs: list[dict[str, Any]]) -> list[str]:
    return [
        f"{each['pair']} has changed by {each['change']:+.0%}; check its leads and connector"
        for each in pairs
        if abs(each["change"] or 0) > _NOTABLE_CHANGE
    ]


def trend_text(pairs: list[dict[str, Any]]) -> str:
    lines = []
    for each in pairs:
        change = "" if each["change"] is None else f": {each['change']:+.0%} on its earlier median"
        lines.append(f"{each['pair']}{' (simulated)' * each['simulated']}{change}")
        lines += [
            f"  {row['time']}  {row['access_ohm']:6d} Ohm  {row['polarisation_mv']:5d} mV  "
            f"{row['fault'] or 'ok'}"
            for row in each["readings"][-_SHOWN_READINGS:]
        ]
    return "\n".join(lines) or "No impedance has been logged. It is measured before each arming."


def _parse(row: dict[str, Any]) -> Reading:
    reading = Reading(**{each.name: row[each.name] for each in fields(Reading)})
    numbers = (reading.access_ohm, reading.polarisation_mv)
    sound = isinstance(reading.simulated, bool) and all(isinstance(n, int) for n in numbers)
    if row["version"] != FORMAT_VERSION or not sound or not "".join(reading.contacts):
        raise ValueError
    return reading


def _append(path: Path, line: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a+b") as file:
            if line and file.seek(0, os.SEEK_END):
                file.seek(-1, os.SEEK_END)
                line = line if file.read(1) == b"\n" else b"\n" + line  # after a torn write
            file.write(line)
    except OSError as error:
        raise BdbciError(
            f"cannot write the impedance history {path}: {error.strerror or error}. "
            "Name another file in BDBCI_IMPEDANCE_LOG."
        ) from error
