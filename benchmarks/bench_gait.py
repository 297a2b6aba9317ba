"""The swing detector against the labelled walks, outside their U-turns.

Its constants were chosen on people 1 and 2 of gait-imu. The other walks are held out.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bdbci.gait import Gyro, find_swings, read_gyro
from bdbci.text import read_table
from benchmarks.figure import Figure, public_data

Span = tuple[float, float]

_IMU_HZ = 100.0
_MOCAP_HZ = 204.8


@dataclass(frozen=True)
class Walk:
    group: str
    gyro: Gyro
    swings_s: list[Span]  # toe-off and heel-strike
    labelled_s: Span  # feet move before and after this too, with no labels
    turn_s: Span


@dataclass
class Score:
    labelled: int = 0
    extra: int = 0
    unlabelled: int = 0  # detected before or after the labelled part
    errors_ms: list[float] = field(default_factory=list)

    @property
    def found_percent(self) -> float:
        return 100 * len(self.errors_ms) / self.labelled

    @property
    def extra_percent(self) -> float:
        return 100 * self.extra / self.labelled

    @property
    def onset_ms(self) -> float:
        return float(np.median(np.abs(self.errors_ms)))


def imu_walks(folder: Path) -> Iterator[Walk]:
    for path in sorted(folder.glob("*.json")):
        labels = json.loads(path.read_text())
        labelled, turn = (
            _seconds(labels[f"{name}Boundaries"], _IMU_HZ) for name in ("Trial", "UTurn")
        )
        for suffix, foot in (("lf", "Left"), ("rf", "Right")):
            gyro = read_gyro(folder / f"{path.stem}_{suffix}.txt", "Gyr_Y", units="rad/s")
            swings = [_seconds(event, _IMU_HZ) for event in labels[f"{foot}FootEvents"]]
            group = "tuning" if labels["Subject"] <= 2 else "held out"
            yield Walk(group, gyro, swings, labelled, turn)


def mocap_walks(folder: Path) -> Iterator[Walk]:
    table = read_table(folder / "stride_events_sample.csv")
    events = np.column_stack([table.numbers(name) for name in ("start", "end", "tc", "ic")])
    # The turn has no label; it is the one stride that lasts twice as long as the others.
    turn = _seconds(events[np.argmax(events[:, 1] - events[:, 0]), :2], _MOCAP_HZ)
    for foot in ("left", "right"):
        strides = events[np.array(table.cells("foot")) == foot]
        gyro = read_gyro(
            folder / "imu_sample.csv", f"{foot}_sensor/gyr_y", units="dps", rate_hz=_MOCAP_HZ
        )
        swings = [_seconds(stride[2:], _MOCAP_HZ) for stride in strides]
        labelled = _seconds((strides[0, 0], strides[-1, 1]), _MOCAP_HZ)
        yield Walk("motion capture, held out", gyro, swings, labelled, turn)


def slowed(walk: Walk, factor: float) -> Walk:
    """The same movement taking `factor` times as long, sampled as often as before."""
    old_s = walk.gyro.time_s
    time_s = np.arange(factor * old_s[0], factor * old_s[-1], np.median(np.diff(old_s)))
    rate_dps = np.interp(time_s / factor, old_s, walk.gyro.rate_dps) / factor
    labelled, turn, *swings = (
        _seconds(span, 1 / factor) for span in (walk.labelled_s, walk.turn_s, *walk.swings_s)
    )
    gyro = replace(walk.gyro, time_s=time_s, rate_dps=rate_dps)
    return Walk(walk.group, gyro, swings, labelled, turn)


def score(walks: Iterable[Walk]) -> Score:
    """A label is found by the first unused detection that overlaps it."""
    total = Score()
    for walk in walks:
        unused = find_swings(walk.gyro.time_s, walk.gyro.rate_dps).spans_s
        for label in walk.swings_s:
            match = next((span for span in unused if _overlap(span, label)), None)
            if match:
                unused.remove(match)
            if not _overlap(label, walk.turn_s):
                total.labelled += 1
                total.errors_ms += [1000 * (match[0] - label[0])] if match else []
        straight = [span for span in unused if not _overlap(span, walk.turn_s)]
        extra = sum(_overlap(span, walk.labelled_s) for span in straight)
        total.extra += extra
        total.unlabelled += len(straight) - extra
    return total


def measure() -> Iterator[Figure]:
    walks = [*imu_walks(public_data("gait-imu")), *mocap_walks(public_data("gait-mocap"))]
    yield from _figures("gait", walks)
    # An exoskeleton's step of 2.5 s holds a swing about three times as long as these people's.
    for factor in (2, 3):
        yield from _figures(f"gait_slowed_{factor}", [slowed(w, factor) for w in walks])


def _figures(prefix: str, walks: list[Walk]) -> Iterator[Figure]:
    total = score(walks)
    groups = {
        group: score(walk for walk in walks if walk.group == group)
        for group in dict.fromkeys(walk.group for walk in walks)
    }
    found = "; ".join(f"{name} {len(s.errors_ms)}/{s.labelled}" for name, s in groups.items())
    extra = "; ".join(f"{name} {s.extra}/{s.labelled}" for name, s in groups.items())
    extra += f"; not counted: {total.unlabelled} outside the labelled part"
    onset = "; ".join(f"{name} {s.onset_ms:.0f}" for name, s in groups.items())
    yield Figure(f"{prefix}_found_percent", total.found_percent, "real data", found, at_least=99)
    yield Figure(f"{prefix}_extra_percent", total.extra_percent, "real data", extra, at_most=1)
    yield Figure(f"{prefix}_median_onset_error_ms", total.onset_ms, "real data", onset, at_most=50)


def _seconds(samples: Iterable[float], rate_hz: float) -> Span:
    start, end = samples
    return float(start) / rate_hz, float(end) / rate_hz


def _overlap(one: Span, other: Span) -> bool:
    return one[0] <= other[1] and other[0] <= one[1]
