"""A column or variable of times or sample numbers, whose unit is often left unsaid."""

import re

import numpy as np

from bdbci.errors import BdbciError
from bdbci.recordings.options import Options
from bdbci.recordings.stamps import Column, from_counter, from_stamps, usual_step
from bdbci.recordings.timeline import Timeline
from bdbci.recordings.units import seconds_per, split_unit

_TIME = re.compile(
    r"t|ts|(lsl|unix|elapsed|date|sample)?time(?!series|course).*"
    r"|secs?|seconds|ms|millis(econds)?|zeit|temps|tiempo"
)
_COUNTER = re.compile(
    r"(sample|packet|frame)s?(index|number|num|no|counter|count|id)?|index|counter"
)
_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_SECONDS_SINCE_1970 = (6e8, 5e9)


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", split_unit(heading)[0].lower())


def is_time(heading: str) -> bool:
    return _TIME.fullmatch(_key(heading)) is not None


def is_counter(heading: str) -> bool:
    return _COUNTER.fullmatch(_key(heading)) is not None


def timeline_from_times(
    heading: str,
    times: Column,
    count: int,
    rate_hz: float | None,
    options: Options,
    notes: list[str],
) -> Timeline:
    step, _ = usual_step(times, count)
    if step <= 0:
        return Timeline(options.rate(rate_hz, f", as '{heading}' does not advance"), count)
    unit_s = seconds_per(split_unit(heading)[1] or heading)
    low, high = _SECONDS_SINCE_1970
    unit_s = unit_s or next(
        (u for u in _UNITS_S if low < np.fmax.reduce(times(0, min(count, 99))) * u < high), None
    )
    if rate_hz:
        units_s = [unit_s] if unit_s else [*_UNITS_S, 1 / rate_hz]
        unit_s = next((u for u in units_s if abs(step * u * rate_hz - 1) < 0.05), None)
        if unit_s is None:
            raise BdbciError(
                f"its '{heading}' advances by {step:g} a sample, which does not fit a rate of "
                f"{rate_hz:g} Hz. Correct or leave out --rate, or remove '{heading}'."
            )
    elif unit_s is None:
        # In milliseconds, the finer of these steps would mean a rate above 100 kHz.
        if step >= 0.25:
            options.rate(None, f", nor the unit of '{heading}', which advances by {step:g}")
        if step > 0.0101:
            notes.append(f"'{heading}' was taken to be in seconds. If it is not, give --rate.")
    factor = unit_s or 1.0
    return from_stamps(lambda first, end: times(first, end) * factor, count, rate_hz)


def timeline_from_counter(counter: Column, count: int, rate_hz: float) -> Timeline:
    """Counters of packets wrap, at a power of two or, on some boards, at 100 or 200."""
    start = counter(0, min(count, 200_000))
    steps = np.diff(start)
    step = float(np.median(steps)) if len(steps) else 0.0
    if not step > 0 or np.mean(steps == step) < 0.75:
        return Timeline(rate_hz, count)  # it counts something other than samples
    top = np.nanmax(start) + step
    wraps = (steps < -top / 2).any()
    wrap = 2.0 ** max(np.ceil(np.log2(top - step + 1)), 8)
    if wraps and np.count_nonzero(steps < 0) > 2 and top < 0.9 * wrap:
        wrap = top - np.nanmin(start)
    return from_counter(counter, count, rate_hz, wrap if wraps or wrap == 2**16 else np.inf)
