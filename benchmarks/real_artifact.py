"""The cleaning kernel on a real artifact: deep-brain stimulation seen in two channels.

The recording has no pulse times, no rest and no unit. The times are estimated from the signal
itself, which flatters the result: a timing error that a device would suffer is partly fitted away.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from bdbci.bench.stimulator.artifact import Floats
from bdbci.duplex import Train, clean
from bdbci.duplex.design import LegDesign, quantise
from bdbci.duplex.templates import Regression
from bdbci.signals.frontend import Frontend

_FRONTEND = Frontend(("ECoG", "depth"), (0, 1), rate_hz=1000.0, block_frames=50)
_SEARCH_HZ = (120.0, 140.0)
_PEAK_COUNTS = 16_000
_FITTED_S = 20.0  # The rest is scored.
_PHASE_SMOOTHING_S = 0.5
_PULSES_A_TRAIN = 4  # The period is no whole number of microseconds, so it is restarted often.
_LINE_HZ, _CLEAR_HZ = 2.0, 5.0  # nearer than this to a harmonic is on it, and further is away

AWAY_BANDS_HZ = ((8, 30), (30, 70), (70, 170), (170, 500))


class Result(NamedTuple):
    frequency_hz: float
    # The rest are for each channel.
    suppression_db: Floats  # the lines' power, over what remains on them or was added elsewhere
    left_db: Floats  # what remains on the lines, over the spectrum beside them
    away_db: Floats  # [band, channel]: the change of power in AWAY_BANDS_HZ, away from the lines


def suppress_real_artifact(recorded: Floats) -> Result:
    """For [channel, sample] at 1 kHz."""
    rate_hz, block_frames = _FRONTEND.rate_hz, _FRONTEND.block_frames
    frames = recorded.shape[1] // block_frames * block_frames
    raw = np.rint(recorded.T[:frames] * _PEAK_COUNTS / np.abs(recorded).max())
    frequency_hz, trains = _estimate_trains(raw[:, 0])
    fitted = np.arange(frames) < _FITTED_S * rate_hz
    fitted[: round(rate_hz)] = False  # The artifact did not begin with the recording.
    design = Regression(raw, fitted, trains, _FRONTEND, np.array([1.0, -0.95])).fit(fitted)[0]
    params = quantise(_FRONTEND, [design, LegDesign()], np.full(2, np.inf))
    cleaned, _ = clean(params, raw.astype(np.int16).reshape(-1, block_frames, 2), trains)

    scored = slice(round(_FITTED_S * rate_hz), -round(rate_hz))
    hz, before = signal.welch(raw[scored], rate_hz, "blackmanharris", 4000, axis=0)
    _, after = signal.welch(cleaned.reshape(-1, 2)[scored], rate_hz, "blackmanharris", 4000, axis=0)
    off_hz = np.abs(hz - np.maximum(np.rint(hz / frequency_hz), 1) * frequency_hz)
    on, away = off_hz < _LINE_HZ, off_hz > _CLEAR_HZ
    floor = np.median(before[away & (off_hz < 3 * _CLEAR_HZ)], axis=0)
    bands = [away & (hz >= low) & (hz < high) for low, high in AWAY_BANDS_HZ]
    left = after[on].sum(axis=0) + (after - before)[~on].clip(0).sum(axis=0)
    return Result(
        frequency_hz,
        10 * np.log10(before[on].sum(axis=0) / left),
        10 * np.log10(after[on].mean(axis=0) / floor),
        10 * np.log10([after[band].sum(axis=0) / before[band].sum(axis=0) for band in bands]),
    )


def _estimate_trains(samples: Floats) -> tuple[float, list[Train]]:
    """A pulse is put at each whole turn of the fundamental's smoothed phase."""
    rate_hz, size = _FRONTEND.rate_hz, 1 << 21
    hz, spectrum = fft.rfftfreq(size, 1 / rate_hz), np.abs(fft.rfft(samples, size))
    frequency_hz = float(hz[np.argmax(spectrum * (hz > _SEARCH_HZ[0]) * (hz < _SEARCH_HZ[1]))])
    times_s = np.arange(len(samples)) / rate_hz
    line = samples * np.exp(-2j * np.pi * frequency_hz * times_s)
    line = ndimage.gaussian_filter1d(line, _PHASE_SMOOTHING_S * rate_hz, mode="constant")
    turns = frequency_hz * times_s + np.unwrap(np.angle(line)) / (2 * np.pi)
    firsts = np.arange(np.ceil(turns[0]), turns[-1], _PULSES_A_TRAIN)
    firsts_us = np.rint(np.interp(firsts, turns, times_s) * 1e6).astype(int).tolist()
    period_us = round(1e6 / frequency_hz)
    return frequency_hz, [Train(0, at_us, period_us, _PULSES_A_TRAIN) for at_us in firsts_us]
