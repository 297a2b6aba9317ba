"""Turning a file or an MNE Raw object into a Recording."""

from pathlib import Path
from typing import Any

import mne

from bdbci.errors import BdbciError
from bdbci.recordings.recording import Label, Recording


def open_recording(source: Any) -> Recording:
    """Open a path or an `mne.io.Raw`; a Recording passes through."""
    if isinstance(source, Recording):
        return source
    if isinstance(source, mne.io.BaseRaw):
        return _from_raw(source, "the recording")
    try:
        return _from_raw(mne.io.read_raw(source, verbose="error"), Path(source).name)
    except (OSError, ValueError) as error:
        raise BdbciError(f"cannot read {source}: {error}") from error


def _from_raw(raw: Any, name: str) -> Recording:
    notes = raw.annotations
    onsets_s = notes.onset - raw.first_time
    return Recording(
        name=name,
        rate_hz=float(raw.info["sfreq"]),
        n_samples=int(raw.n_times),
        channels=tuple(raw.ch_names),
        read=lambda picks, first, end: raw.get_data(list(picks), first, end) * 1e6,
        brain_channels=tuple(
            int(i) for i in mne.pick_types(raw.info, eeg=True, ecog=True, seeg=True, dbs=True)
        ),
        labels=tuple(
            Label(str(text), float(onset), float(onset + duration))
            for text, onset, duration in zip(
                notes.description, onsets_s, notes.duration, strict=True
            )
        ),
    )
