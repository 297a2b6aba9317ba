"""`aperture`: when the hand opened and closed (Shawki et al. 2025)."""

from dataclasses import replace

import numpy as np

from bdbci.analyses.findings import Findings, listed
from bdbci.analyses.methods.aperture import CLOSED_PERCENT, OPEN_PERCENT, HandEvent, hand_events
from bdbci.analyses.methods.arrays import Floats, robust_sd
from bdbci.analyses.signals import Signals
from bdbci.errors import BdbciError

Range = tuple[float, float]


def run_aperture(signals: Signals, closed_open: Range | None = None) -> Findings:
    named = [i for i, name in enumerate(signals.recording.channels) if "aperture" in name.lower()]
    if len(signals.picks) > 1 and len(named) == 1:
        signals = replace(signals, picks=(named[0],))
    events, percent, closed_open = find_hand_events(signals, closed_open)
    n_closing = sum(event.kind == "closing" for event in events)
    numbers = {
        "n_closing": n_closing,
        "n_opening": len(events) - n_closing,
        "closed_open": closed_open,
        "events": [event._asdict() for event in events],
    }
    summary = (
        f"{n_closing} closings and {len(events) - n_closing} openings in {signals.names[0]}, "
        f"taking {closed_open[0]:.4g} as closed and {closed_open[1]:.4g} as open."
    )
    times_s = signals.start_s + np.arange(len(percent)) / signals.rate_hz
    return Findings(summary, numbers, {"times_s": times_s, "percent": percent})


def find_hand_events(
    signals: Signals, closed_open: Range | None
) -> tuple[list[HandEvent], Floats, Range]:
    """The events of the one chosen channel, its trace in percent, and the range that was used."""
    if len(signals.picks) != 1:
        raise BdbciError(
            f"the aperture is one channel, and {len(signals.picks)} are chosen. Name it with "
            f"--channels, from: {listed(signals.recording.channels, 40)}."
        )
    (trace,) = signals.each_channel("aperture")
    closed, opened = closed_open or _range_of_motion(signals, trace[np.isfinite(trace)])
    if closed == opened:
        raise BdbciError(f"closed and open are both {closed:g}. Give two values in --closed-open.")
    percent = 100 * (trace - closed) / (opened - closed)
    events = [
        HandEvent(kind, signals.start_s + onset_s, signals.start_s + reached_s)
        for kind, onset_s, reached_s in hand_events(percent, signals.rate_hz)
    ]
    return events, percent, (closed, opened)


def _range_of_motion(signals: Signals, values: Floats) -> Range:
    if len(values) < 3:
        raise signals.too_little(3 / signals.rate_hz)
    low, high = np.percentile(values, [0.5, 99.5]).tolist()
    if -5 <= low <= CLOSED_PERCENT and OPEN_PERCENT <= high <= 105:
        return 0.0, 100.0
    if high - low <= 10 * robust_sd(np.diff(values, 2)) / 6**0.5:
        raise BdbciError(
            f"{signals.names[0]} shows no movement beyond its noise: it stays between {low:.4g} "
            f"and {high:.4g}. Check the channel, or give its range with --closed-open."
        )
    signals.notes.append(
        f"{signals.names[0]} does not span 0-100, so its own range was used, with high as open. "
        "Give --closed-open 0,100 if it is in percent, or the reverse of its range if it rises as "
        "the hand closes."
    )
    return low, high
