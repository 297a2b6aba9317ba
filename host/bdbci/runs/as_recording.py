"""The log of a run that carried the raw signal. Its cues are the labels `idle` and `move`."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings.options import Options
from bdbci.recordings.source import Channel, Kind, Source
from bdbci.recordings.timeline import Timeline
from bdbci.runs.cautions import cautions
from bdbci.runs.reader import read_log


def read(path: Path, options: Options) -> Source:
    log = read_log(path)
    header, frames = log.header, log.header.block_frames
    if not len(log.blocks):
        raise BdbciError("it holds no raw signal. Run again by cable, without --no-signal.")

    def read_counts(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        counts, present = log.counts(first // frames, -(-end // frames))
        wanted = slice(first % frames, first % frames + end - first)
        values = counts[wanted, list(picks)].T.astype(np.float64, order="C")
        values[:, ~present[wanted]] = np.nan
        return values

    channels = [
        Channel(name, "uV", Kind.BRAIN, header.uv_per_count, amplifier_input=wired)
        for wired, name in enumerate(header.channels)
    ]
    blocks = min(log.n_blocks, round(log.cued_s / log.block_s))
    source = Source("bdbci log", channels, read_counts, Timeline(header.rate_hz, blocks * frames))
    source.labels = list(log.cues)
    source.blanks = [(gap.start_s, gap.stop_s) for gap in log.gaps if gap.what == "blocks"]
    source.started = datetime.fromisoformat(header.started)
    source.notes += [f"{each}." for each in cautions(log)]
    if log.record.trains:
        source.notes.append(
            "it was recorded during stimulation, and a decoder trained on it may learn the "
            "artifact. Train on a run with outputs off."
        )
    return source
