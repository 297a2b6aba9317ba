"""One gyro channel from a text file, with its true sample times and in degrees a second."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.gait.columns import Column, Columns

DPS_PER_UNIT = {"dps": 1.0, "rad/s": math.degrees(1)}

_TIME_NAMES = ("time", "t", "timestamp", "seconds", "elapsed", "elapsed time", "sample time")
_INDEX_NAMES = ("sample", "index", "frame", "axis", "")
_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_COUNTER_WRAP = 1 << 16
_STATED_RATE = re.compile(r"(?:frequency|rate)\W*(\d+(?:[.,]\d+)?)\W*Hz", re.IGNORECASE)
_RATES_HZ = (10, 20_000)
_USUAL_RATES_HZ = (20, 4000)
_WALKING_PEAK_DPS = (20, 4000)
_FASTEST_DPS = 1e6
_LONG_GAP_S = 0.2


@dataclass(frozen=True)
class Gyro:
    time_s: NDArray[np.float64]
    rate_dps: NDArray[np.float64]
    channel: str
    units: str  # of the file
    clock: str  # what `time_s` counts from
    warnings: list[str]


def read_gyro(
    path: PathLike,
    channel: str,
    *,
    units: str | None = None,
    rate_hz: float | None = None,
    encoding: str | None = None,
) -> Gyro:
    """Rows with an empty cell in the channel count as dropped packets."""
    columns = Columns(path, encoding)
    warnings = list(columns.table.warnings)
    column = columns.one(channel)
    values = columns.numbers(column)
    time_s, clock = _sample_times(columns, rate_hz, warnings)
    present = np.isfinite(values) & np.isfinite(time_s)
    if present.sum() < 2:
        raise BdbciError(
            f"{path} has {present.sum()} samples of '{column.name}', and at least 2 are needed. "
            "Check the channel and the file."
        )
    time_s, values = time_s[present], values[present]
    _check_times(str(path), time_s, np.array(columns.table.lines)[present], clock, warnings)
    units = _choose_units(columns, column, units, warnings)
    _check_amplitude(column, values, units, warnings)
    return Gyro(time_s, values * DPS_PER_UNIT[units], column.name, units, clock, warnings)


def _sample_times(
    columns: Columns, rate_hz: float | None, warnings: list[str]
) -> tuple[NDArray[np.float64], str]:
    if times := columns.named(*_TIME_NAMES):
        stamps, name = columns.numbers(times[0]), times[0].name
        if rate_hz:
            warnings.append(f"--rate was not used, as column '{name}' gives the times.")
        unit = times[0].unit or _likely_time_unit(name, stamps, warnings)
        return stamps * _SECONDS_PER_UNIT.get(unit, 1.0), f"column '{name}'"
    rate_hz = _choose_rate(columns, rate_hz, warnings)
    if counters := columns.named("PacketCounter"):
        counts = columns.numbers(counters[0])
        given = np.isfinite(counts)
        wraps = np.diff(counts[given], prepend=0) < -_COUNTER_WRAP / 2
        counts[given] += _COUNTER_WRAP * np.cumsum(wraps)
        return counts / rate_hz, f"PacketCounter 0, at {rate_hz:g} Hz"
    if columns.all[0] in columns.named(*_INDEX_NAMES):
        return columns.numbers(columns.all[0]) / rate_hz, f"sample 0, at {rate_hz:g} Hz"
    rows = np.arange(len(columns.table.rows), dtype=np.float64)
    return rows / rate_hz, f"the first row, at {rate_hz:g} Hz"


def _likely_time_unit(name: str, stamps: NDArray[np.float64], warnings: list[str]) -> str:
    """Units are 1000 times apart, so at most one gives a rate at which gyros are sampled."""
    steps = np.diff(stamps[np.isfinite(stamps)])
    step = float(np.median(steps)) if len(steps) else 0.0
    if step == 1:  # as likely a count of samples as milliseconds
        return "s"
    for unit in ("ms", "us", "ns"):
        step_s = step * _SECONDS_PER_UNIT[unit]
        if 1 / _USUAL_RATES_HZ[1] <= step_s <= 1 / _USUAL_RATES_HZ[0]:
            warnings.append(
                f"column '{name}' gives no unit; {unit} was taken, which makes the rate "
                f"{1 / step_s:.4g} Hz. To be sure of it, name the column time_{unit}."
            )
            return unit
    return "s"


def _choose_rate(columns: Columns, given_hz: float | None, warnings: list[str]) -> float:
    stated = _STATED_RATE.search("\n".join(columns.table.titles))
    stated_hz = float(stated[1].replace(",", ".")) if stated else None
    if given_hz and stated_hz and given_hz != stated_hz:
        warnings.append(f"the file says {stated_hz:g} Hz, but --rate {given_hz:g} was used.")
    if rate_hz := given_hz or stated_hz:
        return rate_hz
    raise BdbciError(
        f"{columns.table.source} has no time column and does not state its sampling rate. "
        "Give --rate in Hz, or name the time column time_s or time_ms."
    )


def _check_times(
    source: str,
    time_s: NDArray[np.float64],
    lines: NDArray[np.int64],
    clock: str,
    warnings: list[str],
) -> None:
    steps_s = np.diff(time_s)
    if (steps_s < 0).any():
        row = int(np.argmax(steps_s < 0))
        raise BdbciError(
            f"{source}, line {lines[row + 1]}: time goes back from {time_s[row]:g} s to "
            f"{time_s[row + 1]:g} s. Sort the rows by time, or split the file there."
        )
    step_s = float(np.median(steps_s))
    if not 1 / _RATES_HZ[1] <= step_s <= 1.001 / _RATES_HZ[0]:
        raise BdbciError(
            f"{source}: by {clock}, samples are {step_s:g} s apart, and the detector needs "
            f"{_RATES_HZ[0]} to {_RATES_HZ[1]} Hz. Check --rate, or put the time column's unit in "
            "its name: time_s, time_ms or time_us."
        )
    if (gaps := steps_s > _LONG_GAP_S).any():
        warnings.append(
            f"gaps longer than {_LONG_GAP_S:g} s: {gaps.sum()}, the first at "
            f"{time_s[np.argmax(gaps)]:.2f} s. Swings there may be missed or mistimed."
        )


def _choose_units(columns: Columns, column: Column, given: str | None, warnings: list[str]) -> str:
    stated = column.unit if column.unit in DPS_PER_UNIT else None
    if given and stated and given != stated:
        warnings.append(f"column '{column.name}' says {stated}, but --units {given} was used.")
    if units := given or stated:
        return units
    # Xsens exports, known by these two names, are in rad/s.
    xsens = columns.named("PacketCounter") and column.name.casefold().startswith("gyr_")
    units = "rad/s" if xsens else "dps"
    warnings.append(f"the file gives no unit for '{column.name}'; {units} was taken. Give --units.")
    return units


def _check_amplitude(
    column: Column, values: NDArray[np.float64], units: str, warnings: list[str]
) -> None:
    peak_dps = float(np.abs(values).max()) * DPS_PER_UNIT[units]
    low, high = _WALKING_PEAK_DPS
    reading = f"read as {units}, '{column.name}' peaks at {peak_dps:.3g} degrees a second"
    advice = f"a walking leg reaches {low} to {high}. Check --units and --channel."
    if peak_dps > _FASTEST_DPS:
        raise BdbciError(f"{reading}, which no gyro measures; {advice}")
    if not low <= peak_dps <= high:
        warnings.append(f"{reading}, but {advice}")
