"""Opening a recording as one kind of analysis needs it."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from bdbci.analyses import trials
from bdbci.analyses.kinds import KINDS
from bdbci.errors import BdbciError
from bdbci.recordings import Recording
from bdbci.recordings.options import NO_RATE, NO_UNIT


def open_source(
    kind: str, source: Any, opener: Callable[..., Recording], variable: str | None = None
) -> Recording:
    """`opener` is `open_recording`, or one that adds the command line's reading options."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    try:
        recording = opener(source, require_units=KINDS[kind].needs_units)
    except BdbciError as error:
        may_be_trials = kind == "directions" and NO_RATE in str(error)
        if may_be_trials and path and (by_trial := trials.read_rates_by_trial(path, variable)):
            return by_trial
        raise
    if kind in ("directions", "responsive") and path and not recording.labels:
        recording = trials.with_trial_table(recording, path)
    if kind not in ("irasa", "map"):  # The densities of one, and `train` after the other, need it.
        notes = tuple(note for note in recording.warnings if NO_UNIT not in note)
        recording = replace(recording, warnings=notes)
    return recording
