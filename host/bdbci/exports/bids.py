"""iEEG-BIDS (Holdgraf et al. 2019). Each export adds one session to a new or existing data set."""

import itertools
import json
import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from bdbci.errors import BdbciError
from bdbci.exports.annotations import KINDS, annotations, one_line
from bdbci.exports.edf import write_edf
from bdbci.runs.cautions import cautions
from bdbci.runs.reader import Log
from bdbci.text.writing import csv_cell

_DESCRIPTION = "dataset_description.json"
_README = """Cued runs of a bidirectional brain-computer interface, exported by bdbci.

Each session is one run. TaskDescription in its ieeg.json says whether it was simulated. Signal that
was lost on the link is zero, under a BAD_ACQ_SKIP event. The device knows neither the electrodes'
positions nor their reference, so those are n/a. Add them, the authors and a licence before sharing.
"""
_EVENT_COLUMNS = {
    "trial_type": {"Description": "What happened.", "Levels": KINDS},
    "leg": {"Description": "The leg that swung, or whose percept was stimulated."},
    "charge": {"Description": "Of a train's first phases.", "Units": "uC"},
    "text": {"Description": "An apostrophe is put before text that looks like a formula."},
}


def write_bids(
    log: Log, root: Path, subject: str, mains_hz: float | None, warnings: list[str]
) -> list[Path]:
    """Nothing that exists is changed, but for a row in participants.tsv."""
    _check(root, subject)
    person = f"sub-{subject}"
    names = (f"ses-{number:02}" for number in itertools.count(1))
    session = next(name for name in names if not (root / person / name).exists())
    is_new = not (root / _DESCRIPTION).exists()
    home = root if root.is_dir() else root.parent
    try:
        with tempfile.TemporaryDirectory(prefix=".", dir=home) as scratch:
            folder = Path(scratch, session, "ieeg")
            folder.mkdir(parents=True)
            _write_session(log, folder / f"{person}_{session}", mains_hz, warnings)
            (root / person).mkdir(parents=True, exist_ok=True)
            folder.parent.rename(root / person / session)
        if is_new:
            _describe_data_set(log, root)
        _list_participant(root / "participants.tsv", person)
    except OSError as error:
        raise BdbciError(f"cannot write in {root}: {error.strerror or error}.") from error
    return sorted((root / person / session / "ieeg").iterdir())


def _check(root: Path, subject: str) -> None:
    if not re.fullmatch("[A-Za-z0-9]+", subject):
        raise BdbciError(f"got the subject '{subject}'. BIDS allows only letters and digits.")
    if not root.parent.is_dir():
        raise BdbciError(f"cannot write {root}: there is no folder {root.parent}. Create it.")
    in_use = root.is_file() or (root.is_dir() and any(root.iterdir()))
    if in_use and not (root / _DESCRIPTION).is_file():
        raise BdbciError(f"{root} exists and is not a BIDS data set. Give a new or empty folder.")


def _write_session(log: Log, stem: Path, mains_hz: float | None, warnings: list[str]) -> None:
    header = log.header
    task_name = "walk" if header.effector == "exoskeleton" else "grasp"
    task = f"{stem}_task-{task_name}"
    safe_names = [csv_cell(name) for name in header.channels]
    names = write_edf(log, Path(f"{task}_ieeg.edf"), safe_names, warnings)
    remarks = [f"Condition: {header.condition}", *cautions(log)]
    settings = {
        "TaskName": task_name,
        "TaskDescription": "; ".join(remarks) + ".",
        "ManufacturersModelName": f"bdbci on the board {header.board}",
        "SoftwareVersions": f"bdbci {header.bdbci}",
        "SamplingFrequency": header.rate_hz,
        "PowerLineFrequency": mains_hz or "n/a",
        "SoftwareFilters": "n/a",
        "iEEGReference": "n/a",
        "ECOGChannelCount": len(names),
        "RecordingType": "continuous",
        "RecordingDuration": round(log.n_blocks * log.block_s, 6),
        "ElectricalStimulation": header.jobs["stimulate"],
    }
    if header.jobs["stimulate"]:
        settings["ElectricalStimulationParameters"] = json.dumps(header.stimulation)
    _write_json(f"{task}_ieeg.json", settings)
    _write_tsv(
        f"{task}_channels.tsv",
        ["name", "type", "units", "low_cutoff", "high_cutoff", "description"],
        [[name, "ECOG", "uV", None, None, f"amplifier input {i}"] for i, name in enumerate(names)],
    )
    _write_tsv(f"{task}_events.tsv", ["onset", "duration", *_EVENT_COLUMNS], annotations(log))
    _write_json(f"{task}_events.json", _EVENT_COLUMNS)
    columns = ["name", "x", "y", "z", "size"]
    _write_tsv(f"{stem}_electrodes.tsv", columns, [[name, *[None] * 4] for name in names])
    _write_json(
        f"{stem}_coordsystem.json",
        {
            "iEEGCoordinateSystem": "Other",
            "iEEGCoordinateUnits": "mm",
            "iEEGCoordinateSystemDescription": "The positions are not known to the device.",
        },
    )


def _describe_data_set(log: Log, root: Path) -> None:
    _write_json(
        root / _DESCRIPTION,
        {
            "Name": root.resolve().name,
            "BIDSVersion": "1.10.0",
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": "bdbci", "Version": log.header.bdbci}],
        },
    )
    (root / "README").write_text(_README)
    _write_tsv(root / "participants.tsv", ["participant_id"], [])


def _list_participant(path: Path, person: str) -> None:
    listed = path.read_bytes() if path.exists() else b""
    rows = [line.split(b"\t") for line in listed.splitlines()]
    if rows and person.encode() not in (row[0] for row in rows):
        with path.open("a") as file:
            file.write("\n" * (not listed.endswith(b"\n")))
            file.write(person + "\tn/a" * (len(rows[0]) - 1) + "\n")


def _write_json(path: str | Path, content: dict[str, Any]) -> None:
    Path(path).write_text(json.dumps(content, indent=2) + "\n")


def _write_tsv(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = ("\t".join(map(_tsv_cell, row)) + "\n" for row in (header, *rows))
    Path(path).write_text("".join(lines), encoding="utf-8")


def _tsv_cell(value: object) -> str:
    if isinstance(value, str):
        return csv_cell(one_line(value)) or "n/a"
    return "n/a" if value is None else str(value)
