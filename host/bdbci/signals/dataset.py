"""Training data in memory: the recordings end to end, as the amplifier's blocks, with labels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import IDLE, MOVE, UNLABELLED, Classes, Recording
from bdbci.recordings.mains import detect_mains_hz
from bdbci.signals.feed import FULL_SCALE, Feed, to_counts
from bdbci.signals.frontend import AMPLIFIER_NV_PER_COUNT, Frontend

MAX_SAMPLES = 500_000_000  # over eight hours of 32 channels at 500 Hz
_LEAST_CLASS_S = 8.0
_LEAST_UNLABELLED_S = 2.0
_LEAST_PERIODS = 3  # With fewer, no validation can tell intent from drift.
_MAINS_SEARCH_S = 60.0
_LEAST_SD_COUNTS = 5
_HEADROOM_SDS = 8


@dataclass(frozen=True)
class Dataset:
    frontend: Frontend
    counts: NDArray[np.int16]  # [block, frame, channel]
    spoilt: NDArray[np.bool_]  # [block]; also where one recording joins the next
    # [block]: the class while a decision made at the block's end would be in force
    labels: NDArray[np.int8]
    mains_hz: float | None
    warnings: tuple[str, ...] = ()

    def select(self, channels: Sequence[int]) -> "Dataset":
        if list(channels) == list(range(len(self.frontend.channels))):
            return self
        frontend = replace(
            self.frontend,
            channels=tuple(self.frontend.channels[i] for i in channels),
            inputs=tuple(self.frontend.inputs[i] for i in channels),
        )
        return replace(self, frontend=frontend, counts=self.counts.take(channels, axis=2))

    def periods(self) -> NDArray[np.int64]:
        """[block]: a number that rises whenever the label changes."""
        return np.cumsum(np.diff(self.labels, prepend=self.labels[0]) != 0)

    def typical_period_s(self) -> float:
        lengths = np.bincount(self.periods()[self.labels != UNLABELLED])
        return float(np.median(lengths[lengths > 0])) * self.frontend.block_s


def load_dataset(
    recordings: Sequence[Recording],
    frontend: Frontend,
    classes: Classes,
    start_s: float,
    stop_s: float | None,
    needs_both: bool = True,
) -> Dataset:
    """Read the recordings. The frontend's scale is kept unless the signal does not suit it.

    Without `needs_both` classes, a recording that has no MOVE label is UNLABELLED throughout.
    """
    feeds = [Feed(recording, frontend, start_s, stop_s) for recording in recordings]
    shape = (sum(feed.n_blocks for feed in feeds), frontend.block_frames, len(frontend.channels))
    if math.prod(shape) > MAX_SAMPLES:
        raise BdbciError(
            f"that is {math.prod(shape):,} samples, and training holds at most {MAX_SAMPLES:,}. "
            "Choose less with --start, --stop or --channels."
        )
    signal_uv, spoilt = np.empty(shape, np.float32), np.zeros(shape[0], bool)
    labels, at = [], 0
    for feed in feeds:
        spoilt[at : at + 1] = at > 0
        for blocks_uv, flags in feed.microvolts():
            signal_uv[at : at + len(blocks_uv)] = blocks_uv
            spoilt[at : at + len(blocks_uv)] |= bool(flags)
            at += len(blocks_uv)
        middles = np.minimum(np.arange(feed.n_blocks) + 0.5, feed.n_blocks - 1.5)
        times_s = feed.end_times_s(middles)
        labelled = needs_both or len(classes.spans_s(feed.recording))
        unlabelled = np.full(feed.n_blocks, UNLABELLED, np.int8)
        labels.append(classes.at(feed.recording, times_s) if labelled else unlabelled)
    all_labels = np.concatenate(labels)
    if needs_both:
        _check_classes(all_labels[~spoilt], frontend.block_s, classes)
    elif (usable_s := np.count_nonzero(~spoilt) * frontend.block_s) < _LEAST_UNLABELLED_S:
        raise BdbciError(
            f"too little data: there is {usable_s:.1f} s of usable signal, and at least "
            f"{_LEAST_UNLABELLED_S:g} s is needed. Record more, or widen --start and --stop."
        )

    sd_uv = float(np.median(signal_uv[~spoilt][:: max(1, shape[0] // 500)].std(axis=(0, 1))))
    frontend = replace(frontend, nv_per_count=_choose_scale(sd_uv))
    opening_uv = signal_uv[~spoilt][: round(_MAINS_SEARCH_S / frontend.block_s)]
    mains_hz = detect_mains_hz(opening_uv.reshape(-1, shape[2]).T.astype(float), frontend.rate_hz)
    counts = to_counts(signal_uv, frontend.uv_per_count)
    warnings = _scale_warnings(frontend, sd_uv, counts)
    if lost := int(spoilt.sum()) - (len(feeds) - 1):
        warnings.append(
            f"{lost * frontend.block_s:.1f} s of signal is missing (NaN) or flat; "
            "the windows that touch it were left out"
        )
    return Dataset(frontend, counts, spoilt, all_labels, mains_hz, tuple(warnings))


def _check_classes(labels: NDArray[np.int8], block_s: float, classes: Classes) -> None:
    names = {IDLE: "IDLE", MOVE: "MOVE"}
    seconds = {meaning: np.count_nonzero(labels == meaning) * block_s for meaning in names}
    if sum(seconds.values()) >= 2 * _LEAST_CLASS_S and not all(seconds.values()):
        raise BdbciError(
            f"there is one class only: with MOVE meaning {', '.join(classes.move)}, the data has "
            f"no {names[min(seconds, key=seconds.__getitem__)]} time. Training needs both. Check "
            "--move, --idle, --start and --stop."
        )
    for meaning, name in names.items():
        periods = np.count_nonzero(np.diff((labels == meaning).astype(int), prepend=0) == 1)
        if seconds[meaning] < _LEAST_CLASS_S or periods < _LEAST_PERIODS:
            raise BdbciError(
                f"too little data: {name} has {seconds[meaning]:.1f} s in {periods} period(s). "
                f"Each class needs at least {_LEAST_CLASS_S:g} s in {_LEAST_PERIODS} separate "
                "periods, and 300 s in all is usual. Record more, or widen --start and --stop."
            )


def _choose_scale(sd_uv: float) -> int:
    sd_counts = sd_uv * 1000 / AMPLIFIER_NV_PER_COUNT
    if _LEAST_SD_COUNTS <= sd_counts <= FULL_SCALE / _HEADROOM_SDS:
        return AMPLIFIER_NV_PER_COUNT
    if not 0.01 <= sd_uv <= 1e8:
        raise BdbciError(
            f"the signal's standard deviation is {sd_uv:.3g} uV, where brain signals have about "
            "5 to 500 uV. The file's unit is probably wrong: mend it with --scale."
        )
    return max(1, round(sd_uv * 1000 / 512))


def _scale_warnings(frontend: Frontend, sd_uv: float, counts: NDArray[np.int16]) -> list[str]:
    warnings = []
    if frontend.nv_per_count != AMPLIFIER_NV_PER_COUNT:
        warnings.append(
            f"a signal of {sd_uv:.3g} uV does not suit the amplifier's range, so the model uses "
            f"{frontend.uv_per_count:g} uV a count: a device will replay it but not run it live. "
            "If the file's unit is wrong, mend it with --scale"
        )
    clipped = (np.abs(counts) == FULL_SCALE).any(axis=(0, 1))
    if clipped.any():
        names = ", ".join(np.array(frontend.channels)[clipped])
        limit_mv = FULL_SCALE * frontend.uv_per_count / 1000
        warnings.append(
            f"samples of {names} pass the range of +/-{limit_mv:.3g} mV and were clipped"
        )
    return warnings
