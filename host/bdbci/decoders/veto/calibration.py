"""The veto's threshold: typed, or from labelled eye movements."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bdbci.decoders.interface import Request, WrapperFit
from bdbci.decoders.level import Floats, Rows, lost_blocks
from bdbci.decoders.veto.model import HOLD_S, Peaks, Veto, hold_blocks
from bdbci.errors import BdbciError
from bdbci.recordings import Classes, Recording
from bdbci.recordings.naming import some
from bdbci.recordings.recording import plain_name
from bdbci.signals.feed import FULL_SCALE, Feed
from bdbci.signals.frontend import Frontend

DEFAULT_LABEL = "eyes"
# Not one of `train`'s options: a decoder sets it, in `complete`, to let MOVE return by itself.
NO_REARM = "veto_no_rearm"

_SDS = 2.0
_LEAST_MOVEMENTS = 5
_MOST_LOST_SHARE = 0.05
_MOST_VETOED_SHARE = 0.5
_LEAST_THRESHOLD_COUNTS, _MOST_THRESHOLD_COUNTS = 5, FULL_SCALE / 2


class _Watch(NamedTuple):
    """What the eye's channel did in one recording."""

    recording: Recording
    times_s: Floats  # the end of each block
    peaks_uv: Floats
    lost: Rows

    def within(self, start_s: float, stop_s: float) -> slice:
        """The blocks that overlap this stretch."""
        first, last = np.searchsorted(self.times_s, [start_s, stop_s], "right").tolist()
        return slice(first, last + 1)


def fit(recordings: Sequence[Recording], frontend: Frontend, request: Request) -> WrapperFit:
    options, (channel,) = request.options, frontend.channels
    typed_uv, labels = options.get("veto_threshold_uv"), options.get("veto_labels")
    if typed_uv is not None and labels:
        raise BdbciError(
            "got both --veto-threshold-uv and --veto-labels. Type the threshold or calibrate it."
        )
    span_s = (request.start_s, request.stop_s)
    if "veto_recording" in options:
        recordings, span_s = [options["veto_recording"]], (0.0, None)
    having = [each for each in recordings if plain_name(channel) in map(plain_name, each.channels)]
    if not having and (typed_uv is None or "veto_recording" in options):
        raise BdbciError(
            f"{recordings[0].name} has no channel {channel} to calibrate the veto on. Its channels "
            f"are: {some(recordings[0].channels, 70)}. Name one with --veto, or give another "
            "recording with --veto-recording."
        )
    watches = [_watch(each, frontend, *span_s) for each in having]

    chosen: dict[str, Any] = {"veto": channel}
    classes = Classes(tuple(labels or [DEFAULT_LABEL]))
    if typed_uv is None:
        peaks_uv = _movement_peaks(watches, classes)
        threshold_uv = float(peaks_uv.mean() - _SDS * peaks_uv.std(ddof=1))
        if threshold_uv <= 0:
            raise BdbciError(
                f"the labelled eye movements on {channel} vary too much, from {peaks_uv.min():.3g} "
                f"to {peaks_uv.max():.3g} uV, to give a threshold. Label only full movements to "
                "the left and right, or type one with --veto-threshold-uv."
            )
        chosen["veto_movements"] = len(peaks_uv)
        chosen["veto_mean_uv"] = float(f"{peaks_uv.mean():.4g}")
    else:
        threshold_uv = typed_uv
    _check_range(threshold_uv, frontend)
    chosen["veto_threshold_uv"] = float(f"{threshold_uv:.4g}")
    veto = Veto(channel, threshold_uv, rearm=not options.get(NO_REARM))
    if not watches:
        unseen = f"no recording has the channel {channel}, so the veto's threshold is unchecked"
        return WrapperFit(veto, chosen, [unseen])
    return WrapperFit(veto, chosen, _check_rest(watches, classes, veto, hold_blocks(frontend)))


def _watch(
    recording: Recording, frontend: Frontend, start_s: float, stop_s: float | None
) -> _Watch:
    """A slower recording keeps its rate: the smoothing is set in Hz."""
    (pick,) = recording.pick(frontend.channels)
    if recording.units and recording.units[pick] != "uV":
        raise BdbciError(
            f"the unit of {frontend.channels[0]} in {recording.name} is "
            f"{recording.units[pick] or 'blank'}, and the veto needs a voltage. Give it a unit in "
            "the file, or a name with EOG in it and then --units."
        )
    if recording.rate_hz < frontend.rate_hz:
        frames = max(4, round(recording.rate_hz * frontend.block_s))
        frontend = replace(frontend, rate_hz=recording.rate_hz, block_frames=frames)
    feed, peaks = Feed(recording, frontend, start_s, stop_s), Peaks(frontend)
    peaks_uv, lost = [np.zeros(0)], [np.zeros(0, bool)]
    for counts, flags in feed.counts():
        peaks_uv.append(peaks.run(counts))
        lost.append(lost_blocks(counts) | bool(flags))
    times_s = feed.end_times_s(np.arange(feed.n_blocks))
    watch = _Watch(recording, times_s, np.concatenate(peaks_uv), np.concatenate(lost))
    share = watch.lost.mean() if feed.n_blocks else 1.0
    if share > _MOST_LOST_SHARE:
        raise BdbciError(
            f"the veto's channel {frontend.channels[0]} is missing, flat or beyond the amplifier's "
            f"range for {share:.0%} of {recording.name}, and nothing moves while it is. Check its "
            "electrode and its unit with `bdbci inspect`."
        )
    return watch


def _movement_peaks(watches: list[_Watch], classes: Classes) -> Floats:
    for name in classes.move:
        if not any(len(Classes((name,)).spans_s(watch.recording)) for watch in watches):
            present = sorted({label.name for each in watches for label in each.recording.labels})
            raise BdbciError(
                f"there is no label '{name}' to calibrate the veto on. The labels are: "
                f"{some(present, 30) or 'none'}. Name those of the eye movements with "
                "--veto-labels, or type a threshold with --veto-threshold-uv."
            )
    peaks_uv = [
        watch.peaks_uv[watch.within(start_s, stop_s)].max()
        for watch in watches
        for start_s, stop_s in classes.spans_s(watch.recording).tolist()
        if watch.times_s[0] < (start_s + stop_s) / 2 < watch.times_s[-1]
        and not watch.lost[watch.within(start_s, stop_s)].any()
    ]
    if len(peaks_uv) < _LEAST_MOVEMENTS:
        raise BdbciError(
            f"too little data: {len(peaks_uv)} eye movements are labelled "
            f"{', '.join(classes.move)} and have a signal. The veto needs {_LEAST_MOVEMENTS}, and "
            "20 are usual. Record more, or type a threshold with --veto-threshold-uv."
        )
    return np.array(peaks_uv)


def _check_range(threshold_uv: float, frontend: Frontend) -> None:
    least_uv = _LEAST_THRESHOLD_COUNTS * frontend.uv_per_count
    most_uv = _MOST_THRESHOLD_COUNTS * frontend.uv_per_count
    if not least_uv <= threshold_uv <= most_uv:
        raise BdbciError(
            f"the veto's threshold is {threshold_uv:.3g} uV; the amplifier allows {least_uv:.3g} "
            f"to {most_uv:.0f} uV, and a full eye movement gives some hundreds. Check the unit."
        )


def _check_rest(watches: list[_Watch], classes: Classes, veto: Veto, hold: int) -> list[str]:
    """What the veto would do outside the labelled movements."""
    held, onsets, quiet = [], 0, []
    for watch in watches:
        others = np.ones(len(watch.times_s), bool)
        for start_s, stop_s in classes.spans_s(watch.recording).tolist():
            others[watch.within(start_s, stop_s + HOLD_S)] = False
        vetoed = _lasting(others & (watch.peaks_uv > veto.threshold_uv), hold)
        onsets += int(np.count_nonzero(np.diff(vetoed, prepend=False) & vetoed))
        held.append(vetoed)
        quiet.append(~_lasting(watch.peaks_uv >= veto.floor_uv, hold))
    share = float(np.concatenate(held).mean())
    if share > _MOST_VETOED_SHARE:
        raise BdbciError(
            f"at {veto.threshold_uv:.3g} uV the veto would hold for {share:.0%} of the recording, "
            f"so {veto.channel} does not tell eye movements from the rest. Check the electrode "
            "and the labels, or raise --veto-threshold-uv."
        )
    if (dead := float(np.concatenate(quiet).mean())) > _MOST_LOST_SHARE:
        raise BdbciError(
            f"{veto.channel} stays within {veto.floor_uv:.2g} uV for {dead:.0%} of the recording, "
            "as a shorted input does, and nothing moves while it does. Check its electrode and "
            "its unit with `bdbci inspect`."
        )
    if onsets:
        return [
            f"{veto.channel} passes the veto's threshold {onsets} time(s) outside any labelled eye "
            f"movement, which would forbid MOVE for {share:.1%} of the recording"
        ]
    return []


def _lasting(events: Rows, blocks: int) -> Rows:
    """True for `blocks` blocks from each event."""
    return np.convolve(events, np.ones(blocks))[: len(events)] > 0
