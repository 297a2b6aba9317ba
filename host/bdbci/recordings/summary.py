"""What was understood of a recording, and the command to try next."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bdbci.recordings import survey
from bdbci.recordings.mains import detect_mains_hz
from bdbci.recordings.naming import some
from bdbci.recordings.recording import Recording, plain_name

_RESTING = re.compile(
    r"(.*/)?(0|-\d+|t0|rest.*|idle|relax.*|baseline|still|stop|end|off|none|false|n/a|bad.*"
    r"|impedance|recording(starts|ends))"
)
_MOVING = re.compile(r"(.*/)?(mov.*|walk.*|grasp.*|grip.*|go)")
_MAINS_VALUES = 4_000_000
_LISTED = 20
_SLOWEST_VOLTAGE_HZ = 60.0


def summarise(recording: Recording, path: str, options: Sequence[str] = ()) -> dict[str, Any]:
    """`options` are the words that opened the recording, to be repeated in the next command."""
    spread = survey.channel_statistics(recording, range(len(recording.channels)))
    signal, others = [], []
    for index, (name, unit) in enumerate(zip(recording.channels, recording.units, strict=True)):
        is_brain, is_bad = index in recording.brain_channels, index in recording.bad_channels
        entry: dict[str, Any] = {"name": name, "unit": unit or None}
        if unit == "uV" or is_brain or is_bad:
            sd_uv = _finite(spread.sd[index]) if unit == "uV" else None
            entry |= {
                "sd_uv": sd_uv,
                "sd": _finite(spread.sd[index]),
                "brain": is_brain,
                "bad": is_bad,
            }
            signal.append(entry | {"position_mm": recording.positions_mm.get(name)})
        else:
            is_words = spread.lowest[index] in recording.words
            ends = (np.nan, np.nan) if is_words else (spread.lowest[index], spread.highest[index])
            others.append(entry | {"lowest": _finite(ends[0]), "highest": _finite(ends[1])})
    in_gaps = sum(round((stop - start) * recording.rate_hz) for start, stop in recording.gaps)
    missing = spread.n_missing[list(recording.brain_channels)].max(initial=0) - in_gaps
    return {
        "format": recording.file_format,
        "rate_hz": recording.rate_hz,
        "duration_s": recording.duration_s,
        "channels": signal,
        "other_channels": others,
        "bad_channels": [recording.channels[index] for index in recording.bad_channels],
        "labels": dict(Counter(label.name for label in recording.labels)),
        "markers": sorted({label.name for label in recording.labels if label[1] == label[2]}),
        "gaps": [list(gap) for gap in recording.gaps],
        "missing_samples": max(int(missing), 0),
        "mains_hz": _mains_hz(recording),
        "stated_mains_hz": recording.mains_hz,
        "next": shlex.join(
            ["bdbci", "train", path, *_training(recording, options), "-o", "trained.npz"]
        ),
    }


def warnings_of(recording: Recording, summary: dict[str, Any]) -> list[str]:
    found = list(recording.warnings)
    if summary["missing_samples"]:
        found.append(
            f"{recording.name}: up to {summary['missing_samples']} samples of a channel are "
            "missing (NaN). Only the windows that hold them are lost."
        )
    return found


def describe(summary: dict[str, Any]) -> str:
    """The summary, for reading."""
    labels = [f"{_brief(name)} ({count})" for name, count in sorted(summary["labels"].items())]
    gaps = [f"{start:g} to {stop:g} s" for start, stop in summary["gaps"]]
    mains = f"{summary['mains_hz']:g} Hz" if summary["mains_hz"] else "none found"
    if summary["stated_mains_hz"]:
        mains += f" (the file says {summary['stated_mains_hz']:g} Hz)"
    placed = sum(bool(channel["position_mm"]) for channel in summary["channels"])
    facts = {
        "format": summary["format"],
        "rate": f"{summary['rate_hz']:.10g} Hz",
        "length": f"{summary['duration_s']:.10g} s",
        "labels": some(labels, _LISTED) or "none",
        "markers": summary["markers"]
        and "have no length: each lasts until the next, or as in --move NAME@2s",
        "gaps": some(gaps) or "none",
        "bad": some(summary["bad_channels"], _LISTED) or "none",
        "mains": mains,
        "channels": f"{len(summary['channels'])}" + f", {placed} with positions" * bool(placed),
    }
    lines = [f"{name:<10}{fact}" for name, fact in facts.items() if fact]
    width = max(len(each["name"]) for each in summary["channels"] + summary["other_channels"])
    for each in summary["channels"]:
        sd = (
            "no samples"
            if each["sd"] is None
            else f"sd {each['sd']:.4g} {each['unit'] or '(unit unknown)'}"
        )
        remark = "  bad" if each["bad"] else "" if each["brain"] else "  not brain signal"
        lines.append(f"  {each['name']:<{width}}  {sd}{remark}")
    if summary["other_channels"]:
        lines.append(
            f"{'other':<10}{len(summary['other_channels'])}, for --move 'NAME=CODE' or 'NAME>LEVEL'"
        )
    for each in summary["other_channels"]:
        held = (
            "words or empty"
            if each["lowest"] is None
            else f"{each['lowest']:g} to {each['highest']:g}"
        )
        lines.append(f"  {each['name']:<{width}}  {held} {each['unit'] or ''}".rstrip())
    return "\n".join([*lines, "", f"Try next: {summary['next']}"])


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _brief(name: str) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in name)
    return shown if len(shown) <= 40 else shown[:37] + "..."


def _mains_hz(recording: Recording) -> float | None:
    picks = recording.brain_channels[:: len(recording.brain_channels) // 16 + 1]
    if not picks:
        return None
    length = min(recording.n_samples, round(100 * recording.rate_hz), _MAINS_VALUES // len(picks))
    places = dict.fromkeys([0, (recording.n_samples - length) // 2])
    found = (
        detect_mains_hz(recording.read(picks, at, at + length), recording.rate_hz) for at in places
    )
    return next(filter(None, found), None)


def _training(recording: Recording, options: Sequence[str]) -> list[str]:
    if recording.rate_hz < _SLOWEST_VOLTAGE_HZ:  # Binned rates, which only one decoder takes.
        return [*options, "--decoder", "graded"]
    return [*_mended(recording, options), *_move(recording)]


def _mended(recording: Recording, options: Sequence[str]) -> list[str]:
    """The options so far, with what the warnings ask for."""
    words, picks = list(options), recording.brain_channels
    if not picks or recording.units[picks[0]] not in ("uV", ""):
        return words
    if not recording.units[picks[0]]:
        return [*words, "--units", "UNIT"]
    if recording.mending:
        if "--scale" in words:
            at = words.index("--scale")
            del words[at : at + 2]
        words += ["--scale", f"{recording.mending.scale:g}"]
    return words


def _move(recording: Recording) -> list[str]:
    """A guess at the labels that mean MOVE, for the user to check."""
    counts = Counter(label.name for label in recording.labels)
    # A marker that comes once, among labels that recur, is a remark such as "start".
    recur = any(n > 1 and not _RESTING.fullmatch(plain_name(name)) for name, n in counts.items())
    labels = [
        label
        for label in recording.labels
        if not recur or counts[label.name] > 1 or label.stop_s > label.start_s
    ]
    names = sorted({label.name for label in labels if len(label.name) < 60})
    active = [name for name in names if not _RESTING.fullmatch(plain_name(name))]
    chosen = [name for name in active if _MOVING.fullmatch(plain_name(name))] or active
    if not chosen:
        return _move_by_level(recording)
    length = ""
    if len(chosen) == len(names):
        spanned_s = sum(label.stop_s - label.start_s for label in labels)
        if len(names) > 1 and (not spanned_s or spanned_s > 0.9 * recording.duration_s):
            chosen = chosen[1:]  # something has to be left for IDLE
        elif not spanned_s:
            length = "@1s"
    return ["--move", ",".join(name.replace(",", "") + length for name in chosen[:8])]


def _move_by_level(recording: Recording) -> list[str]:
    for index, name in enumerate(recording.channels):
        if index not in recording.brain_channels and re.search(
            "(?i)force|grip|glove|flex|mov", name
        ):
            values = survey.glimpses(
                recording.read, [index], recording.n_samples, recording.rate_hz
            )
            if recording.mending and recording.units[index] == "uV":
                values *= recording.mending.factor  # the level must suit the --scale beside it
            if np.isfinite(values).any():
                return ["--move", f"{name}>{np.nanpercentile(values, [2, 98]).mean():.3g}"]
    return ["--events", "EVENTS.csv", "--move", "LABEL"]
