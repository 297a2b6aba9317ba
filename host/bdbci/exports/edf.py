"""EDF+, with the amplifier's own counts. Lost signal is zero, under an annotation."""

import unicodedata
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from bdbci.exports.annotations import annotations, one_line
from bdbci.recordings.timeline import chunks
from bdbci.runs.reader import Log

_LABEL_CHARACTERS = 16
_ANNOTATION_CHARACTERS = 200  # Every record takes the room of the fullest.
_COUNTS = (-32768, 32767)
_RESERVED_LABELS = ("edf annotations", "status", "trigger")  # Readers take these for events.


def write_edf(log: Log, path: Path, names: Sequence[str], warnings: list[str]) -> list[str]:
    """Gives the channels' labels."""
    import edfio

    header, frames = log.header, log.header.block_frames
    labels = _labels(names)
    if changed := [f"{a} as {b}" for a, b in zip(header.channels, labels, strict=True) if a != b]:
        warnings.append(f"the format limits channels' names, and has {', '.join(changed)}")
    counts = np.empty((len(labels), log.n_blocks * frames), np.int16)
    for first, end in chunks(0, log.n_blocks, frames * len(labels)):
        counts[:, first * frames : end * frames] = log.counts(first, end)[0].T
    low_uv, high_uv = (round(each * header.uv_per_count, 6) for each in _COUNTS)
    signals = [
        edfio.EdfSignal.from_digital(
            row,
            header.rate_hz,
            label=label,
            physical_dimension="uV",
            physical_range=(low_uv, high_uv),
            digital_range=_COUNTS,
        )
        for row, label in zip(counts, labels, strict=True)
    ]
    started = datetime.fromisoformat(header.started)
    remarks = ["simulated"] * header.simulated + ["incomplete"] * (not log.complete)
    # As many blocks as fit a second and divide the run, so that nothing is padded.
    blocks = max(n for n in range(1, int(1 / log.block_s) + 2) if log.n_blocks % n == 0)
    edfio.Edf(
        signals,
        recording=edfio.Recording(
            startdate=started.date(), equipment_code="bdbci", additional=remarks
        ),
        starttime=started.time().replace(microsecond=0),
        data_record_duration=round(blocks * log.block_s, 9),
        annotations=[edfio.EdfAnnotation(*each) for each in _notes(log, warnings)],
    ).write(path)
    return labels


def _notes(log: Log, warnings: list[str]) -> list[tuple[float, float, str]]:
    notes, last_s = [], log.n_blocks * log.block_s
    for each in annotations(log):
        text = one_line(f"{each.kind} {each.leg}".strip() + f": {each.text}" * bool(each.text))
        if len(text) > _ANNOTATION_CHARACTERS:
            warnings.append(f"the {each.kind} at {each.onset_s:.1f} s is cut short in the EDF file")
        # MNE drops what lies after the last sample, as the fault that ended a run does.
        onset_s = round(min(each.onset_s, last_s - 1 / log.header.rate_hz), 6)
        duration_s = round(min(each.duration_s, last_s - onset_s), 6)
        notes.append((onset_s, duration_s, text[:_ANNOTATION_CHARACTERS]))
    return notes


def _labels(names: Sequence[str]) -> list[str]:
    """Short, ASCII and all different."""
    labels: list[str] = []
    for number, name in enumerate(names, 1):
        plain = unicodedata.normalize("NFKD", one_line(name)).encode("ascii", "ignore").decode()
        label = plain.replace('"', "'").strip()[:_LABEL_CHARACTERS].strip()
        while label.lower() in ("", "n/a", *_RESERVED_LABELS, *map(str.lower, labels)):
            label = f"{label[: _LABEL_CHARACTERS - 4]}#{number}"
            number += len(names)
        labels.append(label)
    return labels
