"""Handing a recording to MNE."""

from typing import Any

import numpy as np

from bdbci.recordings.recording import Recording


def to_raw(recording: Recording) -> Any:
    """All of it, in memory. Files seldom tell EEG from ECoG, so brain channels are `ecog`."""
    import mne

    everything = range(len(recording.channels))
    in_volts = [unit == "uV" for unit in recording.units]
    brain = {*recording.brain_channels, *recording.bad_channels}
    kinds = [("ecog" if i in brain else "bio") if in_volts[i] else "misc" for i in everything]
    info = mne.create_info(list(recording.channels), recording.rate_hz, kinds)
    info["bads"] = [recording.channels[i] for i in recording.bad_channels]
    info["line_freq"] = recording.mains_hz
    for channel in info["chs"]:
        if position_mm := recording.positions_mm.get(channel["ch_name"]):
            channel["loc"][:3] = np.divide(position_mm, 1000)
    signal = recording.read(everything, 0, recording.n_samples)
    raw = mne.io.RawArray(signal * np.where(in_volts, 1e-6, 1)[:, None], info, verbose="error")
    if recording.labels:
        names, starts_s, stops_s = zip(*recording.labels, strict=True)
        lengths_s = np.subtract(stops_s, starts_s)
        raw.set_annotations(mne.Annotations(starts_s, lengths_s, names), verbose="error")
    return raw
