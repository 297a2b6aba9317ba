"""Spikes from a wideband recording, and each channel's activity in bins, whatever was recorded."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bdbci.analyses.methods.arrays import Floats, Ints, divide, median_present, robust_sd
from bdbci.analyses.methods.spectra import Band, design_filter, windows_of
from bdbci.analyses.methods.spikes import detect_spikes
from bdbci.analyses.signals import Signals

SPIKE_BAND_HZ = (250.0, 5000.0)
THRESHOLD_RMS = 4.5
WAVEFORM_S = (-0.0005, 0.0012)
_LEAST_SPIKE_BAND_HZ = 2000.0
_LEAST_SPIKE_RATE_HZ = 5000.0
_SETTLE_S = 0.02
_GAMMA_HZ = (70.0, 200.0)
_PROBES = 30


class Spikes(NamedTuple):
    band_hz: Band
    rms_uv: Floats  # [channel]
    samples: list[Ints]  # of each channel
    waveforms_uv: Floats  # [channel, sample], the mean over WAVEFORM_S
    recorded_s: Floats  # [channel]


class Activity(NamedTuple):
    values: Floats  # [channel, bin]
    start_s: float
    bin_s: float
    measure: str

    def around(self, onsets_s: Floats, first_s: float, last_s: float) -> Floats:
        """[event, channel, bin] from `first_s` to `last_s` about each onset; NaN past the ends."""
        offsets = np.arange(round(first_s / self.bin_s), round(last_s / self.bin_s))
        bins = np.rint((onsets_s - self.start_s) / self.bin_s).astype(int)[:, None] + offsets
        inside = (bins >= 0) & (bins < self.values.shape[1])
        return np.where(inside, self.values[:, np.where(inside, bins, 0)], np.nan).swapaxes(0, 1)


def find_spikes(
    signals: Signals, band_hz: Band = SPIKE_BAND_HZ, threshold_rms: float = THRESHOLD_RMS
) -> Spikes:
    """Troughs below -4.5 times the RMS of the noise.

    The RMS comes from the median absolute deviation, so that a busy channel's own spikes do not
    raise its threshold, and is the median over the pieces of the recording.
    """
    band_hz = signals.fit_band("spike", band_hz, _LEAST_SPIKE_BAND_HZ)
    sections = design_filter(signals.rate_hz, *band_hz)
    pieces = list(signals.pieces("measuring noise"))
    rms_uv = median_present(
        np.array(
            [
                robust_sd(signals.filtered(first, end, sections, _SETTLE_S).T)
                for first, end in pieces[:: max(1, len(pieces) // _PROBES)]
            ]
        )
    )
    signals.note_unusable((rms_uv > 0), _SETTLE_S)
    before, after = (round(abs(t) * signals.rate_hz) for t in WAVEFORM_S)
    found: list[list[Ints]] = [[np.empty(0, int)] for _ in rms_uv]
    shapes, recorded = np.zeros((len(rms_uv), before + after)), np.zeros(len(rms_uv))
    for first, end in signals.pieces("detecting spikes"):
        piece = signals.filtered(first - 2 * after, end + 2 * after, sections, _SETTLE_S)
        for channel in np.flatnonzero(rms_uv > 0):
            x = piece[channel]
            at = detect_spikes(x, -threshold_rms * rms_uv[channel], signals.rate_hz)
            at = at[(at >= 2 * after) & (at < len(x) - 2 * after)]
            waveforms = x[at[:, None] + np.arange(-before, after)]
            whole = np.isfinite(waveforms).all(1)
            found[channel].append(at[whole] + first - 2 * after)
            shapes[channel] += waveforms[whole].sum(0)
            recorded[channel] += np.isfinite(x[2 * after : -2 * after]).sum()
    samples = [np.concatenate(each) for each in found]
    counts = np.array([[len(each)] for each in samples])
    return Spikes(band_hz, rms_uv, samples, divide(shapes, counts), recorded / signals.rate_hz)


def binned_activity(signals: Signals, bin_s: float) -> Activity:
    """Firing in bins of about `bin_s`: as recorded, as detected, or as high gamma stands for it."""
    size = max(1, round(bin_s * signals.rate_hz))
    if signals.end - signals.first < size:
        raise signals.too_little(bin_s)
    pieces = signals.pieces("binning", size)
    if _holds_rates(signals):
        measure = "rate as recorded"
        values = _bin_means((signals.read(*piece) for piece in pieces), size)
    elif signals.rate_hz >= _LEAST_SPIKE_RATE_HZ:
        measure = "spikes/s"
        values = _bin_means((0 * signals.read(*piece) for piece in pieces), size)  # NaN in gaps
        for row, samples in zip(values, find_spikes(signals).samples, strict=True):
            counts = np.bincount((samples - signals.first) // size, minlength=len(row))
            row += counts[: len(row)] * signals.rate_hz / size
    else:
        measure = "high-gamma RMS (µV)"
        signals.notes.append(
            f"voltages at {signals.rate_hz:g} Hz hold no spikes ({_LEAST_SPIKE_RATE_HZ:g} Hz is "
            "needed), so high-gamma amplitude stands in for the firing rate."
        )
        band_hz = signals.fit_band("high-gamma", _GAMMA_HZ, 20)
        sections = design_filter(signals.rate_hz, *band_hz, signals.mains_hz)
        power = (signals.filtered(*piece, sections, 1.0) ** 2 for piece in pieces)
        values = np.sqrt(_bin_means(power, size))
    signals.note_unusable(np.isfinite(values).any(1), bin_s)
    return Activity(values, signals.start_s, size / signals.rate_hz, measure)


def _bin_means(pieces: Iterable[Floats], size: int) -> Floats:
    return np.hstack([windows_of(piece, size, size).mean(-1) for piece in pieces])


def _holds_rates(signals: Signals) -> bool:
    """Counts and rates are never negative and, unlike voltages on an offset, come near zero."""
    units = signals.recording.units
    if units and units[signals.picks[0]].lower() == "hz":
        return True
    for first in range(signals.first, signals.end, 20_000):
        x = signals.read(first, first + 20_000)
        if np.isfinite(x).any():
            lowest, highest = np.fmin.reduce(x, 1), np.fmax.reduce(x, 1)
            return bool(np.nanmin(lowest) >= 0 and np.nanmedian(lowest - highest / 4) <= 0)
    return False
