"""From what a format's reader found to a Recording: names, units, gaps, labels and warnings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits, survey
from bdbci.recordings.labels import code_labels
from bdbci.recordings.naming import kind_by_name, some, trigger_rank, unique_names
from bdbci.recordings.options import NO_UNIT, Options
from bdbci.recordings.recording import Label, Mending, Recording
from bdbci.recordings.source import Channel, Kind, Source, joined
from bdbci.recordings.timeline import Reader
from bdbci.recordings.units import is_blank, is_known, microvolts_per

_LONGEST_MARKER_S = 0.02


def assemble(source: Source, name: str, options: Options, require_units: bool) -> Recording:
    timeline, notes = source.timeline, source.notes + source.timeline.notes
    rate_hz = timeline.rate_hz
    limits.check_size(len(source.channels), timeline.n_samples, rate_hz)
    if options.rate_hz and abs(options.rate_hz / rate_hz - 1) > 1e-3:
        raise BdbciError(
            f"it says that its rate is {rate_hz:g} Hz, but --rate is {options.rate_hz:g}. "
            "Leave out --rate."
        )
    channels = source.channels + [channel for side, _ in source.sides for channel in side]
    _settle_names(source.channels, channels, options, notes)
    _settle_kinds(source, options, notes)
    _settle_units(channels, options, notes, require_units)
    _convert_to_microvolts(channels, options.scale or 1.0)
    brain = [i for i, channel in enumerate(source.channels) if channel.kind is Kind.BRAIN]
    n_samples = _length_without_zeros(source, brain, notes)
    blanks = [(round(start * rate_hz), round(stop * rate_hz)) for start, stop in source.blanks]
    parts = [(len(source.channels), timeline.on_grid(source.read))]
    stored = joined(parts + [(len(side), read) for side, read in source.sides])
    gaps = sorted(gap for gap in timeline.gaps() + blanks if gap[0] < min(gap[1], n_samples))
    mending = _check_amplitudes(source, brain, options, notes)
    if gaps:
        notes.append(
            f"it has {len(gaps)} gap{'s' * (len(gaps) > 1)} of "
            f"{sum(end - first for first, end in gaps) / rate_hz:g} s in all, the first at "
            f"{gaps[0][0] / rate_hz:g} s. Time runs on through a gap, and no window spans one."
        )
    recording = Recording(
        name=name,
        rate_hz=float(rate_hz),
        n_samples=n_samples,
        channels=tuple(channel.name for channel in channels),
        read=_calibrated(stored, channels, blanks, n_samples),
        brain_channels=tuple(i for i in brain if not channels[i].bad),
        positions_mm={each.name: each.position_mm for each in channels if each.position_mm},
        impedances_kohm={c.name: c.impedance_kohm for c in channels if c.impedance_kohm > 0},
        inputs={c.name: c.amplifier_input for c in channels if c.amplifier_input is not None},
        mains_hz=source.mains_hz,
        file_format=source.file_format,
        units=tuple(channel.unit for channel in channels),
        bad_channels=tuple(i for i, channel in enumerate(channels) if channel.bad),
        gaps=tuple((first / rate_hz, min(end, n_samples) / rate_hz) for first, end in gaps),
        words=source.words,
        mending=mending,
    )
    labels = _within(source.labels, recording, notes)
    if marked := [each.name for each in labels if _is_marked_bad(each)]:
        notes.append(
            f"the stretches labelled {some(sorted(set(marked)))} are decoded like any other. "
            "To leave them out, set their samples to NaN."
        )
    if options.events is None:
        labels += _trigger_labels(recording, channels, {label.name for label in labels})
    return replace(
        recording,
        labels=tuple(sorted(labels, key=lambda label: label.start_s)),
        warnings=tuple(f"{name}: {note}" for note in dict.fromkeys(notes)),
    )


def _settle_kinds(source: Source, options: Options, notes: list[str]) -> None:
    unsaid = [i for i, channel in enumerate(source.channels) if channel.kind is None]
    for channel in (source.channels[i] for i in unsaid):
        channel.kind = kind_by_name(channel.name)
        not_voltage = not is_blank(channel.unit) and not microvolts_per(channel.unit)
        if channel.kind is Kind.BRAIN and not_voltage:
            channel.kind = Kind.OTHER
    if not any(channel.kind is Kind.BRAIN for channel in source.channels):
        # A file of only EOG or EMG, or one with an odd unit, is still there to be decoded.
        for channel in (
            source.channels[i] for i in unsaid if source.channels[i].kind is Kind.OTHER
        ):
            if not is_blank(channel.unit) and not is_known(channel.unit):
                notes.append(f"its unit '{channel.unit}' is not a voltage, and counts as blank.")
                channel.unit = ""
            channel.kind = Kind.BRAIN
    suspects = [i for i in unsaid if source.channels[i].kind is Kind.BRAIN]
    if source.untyped and len(suspects) > 1 and microvolts_per(options.units or "uV"):
        timeline = source.timeline
        glimpsed = survey.glimpses(source.read, suspects, timeline.n_stored, timeline.rate_hz)
        coded = [i for i, x in zip(suspects, glimpsed, strict=True) if survey.looks_like_codes(x)]
        for channel in (source.channels[i] for i in coded if len(coded) < len(suspects)):
            channel.kind = Kind.TRIGGER
            notes.append(f"{channel.name} holds a few whole numbers, and was taken as labels.")
        rising = [i for i, x in zip(suspects, glimpsed, strict=True) if survey.only_rises(x)]
        for channel in (source.channels[i] for i in rising if len(rising) < len(suspects)):
            channel.kind = Kind.OTHER
            notes.append(f"{channel.name} only rises, as a clock does, and is not decoded.")


def _settle_units(
    channels: Sequence[Channel], options: Options, notes: list[str], require_units: bool
) -> None:
    for channel in channels:
        channel.unit = "" if is_blank(channel.unit) else channel.unit.strip()
    signal = [channel for channel in channels if channel.kind is Kind.BRAIN]
    if options.units:
        _impose_unit(signal, options.units, notes)
    _settle_eye_units(channels, signal, options)
    blank = [channel for channel in signal if not channel.unit]
    names = some([channel.name for channel in blank])
    ask = "Give --units (V, mV, uV or nV), or --scale with the size of one step in uV."
    if len(blank) < len(signal):
        for channel in blank:
            channel.kind = Kind.OTHER
        if blank:
            notes.append(f"the unit of {names} is blank, so it is left out. Give --units.")
    elif options.scale:
        for channel in blank:
            channel.unit = "uV"
    elif blank and require_units:
        raise BdbciError(f"it {NO_UNIT} of {names}: the unit is blank. {ask}")
    elif blank:
        notes.append(f"it {NO_UNIT} of {names}: the unit is blank. {ask}")


def _settle_eye_units(
    channels: Sequence[Channel], signal: Sequence[Channel], options: Options
) -> None:
    """An EOG shares the signal's amplifier, so a blank unit is what the user says of the signal."""
    in_steps = options.scale and not any(channel.unit for channel in signal)
    unit = options.units or ("uV" if in_steps else "")
    for channel in channels:
        is_eye = channel.kind is Kind.OTHER and "eog" in channel.name.lower()
        if is_eye and not channel.unit and microvolts_per(unit):
            channel.unit = unit


def _convert_to_microvolts(channels: Sequence[Channel], scale: float) -> None:
    for channel in channels:
        factor = microvolts_per(channel.unit) if channel.kind is not Kind.TRIGGER else None
        if factor:
            channel.unit = "uV"
        if factor or channel.kind is Kind.BRAIN:
            factor = (factor or 1.0) * scale
            channel.gain, channel.offset = channel.gain * factor, channel.offset * factor


def _impose_unit(channels: Sequence[Channel], unit: str, notes: list[str]) -> None:
    """Fill in the blank units; if there are none, the user is correcting the file."""
    blank = [channel for channel in channels if not channel.unit]
    for channel in blank or channels:
        if microvolts_per(channel.unit) not in (None, microvolts_per(unit)):
            notes.append(f"it gives its unit as {channel.unit}, but --units {unit} was used.")
        channel.unit = unit


def _settle_names(
    own: Sequence[Channel], channels: Sequence[Channel], options: Options, notes: list[str]
) -> None:
    if options.channel_names is not None:
        signal = [each for each in own if (each.kind or kind_by_name(each.name)) is Kind.BRAIN]
        named = own if len(options.channel_names) == len(own) else signal
        if len(options.channel_names) != len(named):
            raise BdbciError(
                f"it has {len(signal)} channels of signal, but --channel-names has "
                f"{len(options.channel_names)} names. Give one for each, in the file's order."
            )
        for channel, name in zip(named, options.channel_names, strict=True):
            channel.name = name
    renamed = []
    for channel, name in zip(channels, unique_names([c.name for c in channels]), strict=True):
        if channel.name.strip() not in ("", name):
            renamed.append(name)
        channel.name = name
    if renamed:
        notes.append(f"channels with duplicate names are told apart as {some(renamed)}.")


def _length_without_zeros(source: Source, brain: Sequence[int], notes: list[str]) -> int:
    timeline = source.timeline
    signal = [i for i in brain if microvolts_per(source.channels[i].unit or "uV")]
    if not signal:
        return timeline.n_samples
    zeros = np.array([-source.channels[i].offset / (source.channels[i].gain or 1) for i in signal])
    end = survey.end_of_signal(source.read, signal, timeline.n_stored, zeros)
    if end < timeline.n_stored:
        padding_s = (timeline.n_stored - end) / timeline.rate_hz
        notes.append(f"it ends in {padding_s:g} s of zeros, which were left out.")
    return round(float(timeline.stored_to_s(end - 1)) * timeline.rate_hz) + 1


def _check_amplitudes(
    source: Source, brain: Sequence[int], options: Options, notes: list[str]
) -> Mending | None:
    """Mark flat channels as bad, and name amplitudes that no electrode gives."""
    picks = [i for i in brain if not source.channels[i].bad]
    picks = [i for i in picks if source.channels[i].unit in ("uV", "")]
    if not picks:
        return None
    channels, timeline = [source.channels[i] for i in picks], source.timeline
    read = _calibrated(source.read, source.channels, [], timeline.n_stored)
    sd = survey.usual_sd(survey.glimpses(read, picks, timeline.n_stored, timeline.rate_hz))
    if flat := [channel for channel, each in zip(channels, sd, strict=True) if each == 0]:
        for channel in flat:
            channel.bad = len(flat) < len(channels)
        notes.append(f"these channels are flat or empty: {some([c.name for c in flat])}.")
    if not channels[0].unit:
        return None
    low_uv, high_uv = survey.PLAUSIBLE_UV
    if scale := survey.mending_scale(sd):
        mending = Mending(scale, scale * (options.scale or source.stated_scale))
        notes.append(
            f"its amplitude is impossible: about {np.median(sd[sd > 0]):.3g} uV, too "
            f"{'large' if scale < 1 else 'small'} for brain signal ({low_uv:g} to {high_uv:g} uV). "
            f"Its unit is probably wrong; try --scale {mending.scale:g}."
        )
        return mending
    odd = (sd > 10 * high_uv) | ((sd > 0) & (sd < low_uv / 10))
    if odd.any():
        names = some([channels[i].name for i in np.flatnonzero(odd)])
        notes.append(f"the amplitude of {names} is impossible. Leave it out with --channels.")
    return None


def _calibrated(
    stored: Reader, channels: Sequence[Channel], blanks: Sequence[tuple[int, int]], count: int
) -> Reader:
    gains = np.array([[channel.gain] for channel in channels])
    offsets = np.array([[channel.offset] for channel in channels])
    spans = np.array(blanks, np.int64).reshape(-1, 2)

    def read(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        wanted, first, end = [int(pick) for pick in picks], int(first), min(int(end), count)
        assert first >= 0
        if first >= end or not wanted:
            return np.empty((len(wanted), max(end - first, 0)))
        with np.errstate(all="ignore"):
            values = stored(wanted, first, end)
            values *= gains[wanted]
            values += offsets[wanted]
        values[np.isinf(values)] = np.nan
        for low, high in spans[(spans[:, 0] < end) & (spans[:, 1] > first)] - first:
            values[:, max(low, 0) : high] = np.nan
        return values

    return read


def _within(labels: Sequence[Label], recording: Recording, notes: list[str]) -> list[Label]:
    limits.check_labels(len(labels))
    duration_s = recording.duration_s
    # Many tools give a marker the length of one sample.
    instant_s = min(1.01 / recording.rate_hz, _LONGEST_MARKER_S)
    kept = []
    for name, start_s, stop_s in labels:
        if start_s < duration_s and stop_s >= 0:
            stop_s = stop_s if stop_s - start_s > instant_s else start_s
            kept.append(Label(name.strip(), max(start_s, 0.0), min(max(stop_s, 0.0), duration_s)))
    if len(kept) < len(labels):
        notes.append(
            f"{len(labels) - len(kept)} of {len(labels)} labels lie outside the signal's "
            f"{duration_s:g} s, and were left out."
        )
    return kept


def _is_marked_bad(label: Label) -> bool:
    """MNE and BrainVision Analyzer leave these stretches out, so their users may expect it."""
    return label.name.lower().startswith(("bad_", "bad ")) and label.stop_s > label.start_s


def _trigger_labels(
    recording: Recording, channels: Sequence[Channel], taken: set[str]
) -> list[Label]:
    """The codes of the likeliest trigger that changes. The rest are there as CHANNEL=CODE."""
    ranks = {i: trigger_rank(c.name) for i, c in enumerate(channels) if c.kind is Kind.TRIGGER}
    for index in sorted(ranks, key=lambda i: (ranks[i] is None, ranks[i] or 0))[:8]:
        labels = code_labels(recording, index) or []
        if any(label.stop_s - label.start_s < recording.duration_s for label in labels):
            return [label for label in labels if label.name not in taken]
    return []
