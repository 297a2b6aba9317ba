"""`spikes` and `bursts` (Shawki et al. 2025)."""

import numpy as np

from bdbci.analyses import activity
from bdbci.analyses.findings import Findings, records
from bdbci.analyses.methods.arrays import divide
from bdbci.analyses.methods.spectra import Band
from bdbci.analyses.methods.spikes import synchronous_bursts
from bdbci.analyses.signals import Signals
from bdbci.errors import BdbciError

_BURST_BIN_S = 0.05


def run_spikes(
    signals: Signals,
    band_hz: Band = activity.SPIKE_BAND_HZ,
    threshold_rms: float = activity.THRESHOLD_RMS,
) -> Findings:
    found = activity.find_spikes(signals, band_hz, threshold_rms)
    counts = np.array([len(each) for each in found.samples])
    rates_hz = divide(counts, found.recorded_s)
    numbers = {
        "n_spikes": counts.sum(),
        "band_hz": found.band_hz,
        "channels": records(
            name=signals.names,
            rms_uv=found.rms_uv,
            threshold_uv=-threshold_rms * found.rms_uv,
            n_spikes=counts,
            rate_hz=rates_hz,
            times_s=[each / signals.rate_hz for each in found.samples],
            waveform_uv=found.waveforms_uv,
        ),
    }
    summary = (
        f"{counts.sum()} spikes below -{threshold_rms:g} RMS, on {(counts > 0).sum()} of "
        f"{len(counts)} channels. The busiest is {signals.names[np.nanargmax(rates_hz)]}, "
        f"at {np.nanmax(rates_hz):.3g} spikes/s."
    )
    offsets = np.arange(found.waveforms_uv.shape[1]) + round(
        activity.WAVEFORM_S[0] * signals.rate_hz
    )
    detail = {
        "waveform_ms": 1000 * offsets / signals.rate_hz,
        "span_s": (signals.start_s, signals.stop_s),
    }
    return Findings(summary, numbers, detail)


def run_bursts(signals: Signals, seed: int = 0) -> Findings:
    if len(signals.picks) < 2:
        raise BdbciError("synchrony needs 2 or more channels, and there is 1. Widen --channels.")
    binned = activity.binned_activity(signals, _BURST_BIN_S)
    found = synchronous_bursts(binned.values, binned.bin_s, np.random.default_rng(seed))
    if found.threshold >= np.isfinite(binned.values).any(1).sum():
        signals.notes.append(
            f"all {found.threshold} channels are at times active together by chance, so no burst "
            "could stand out. Use more channels."
        )
    bursts = [
        {
            "start_s": binned.start_s + first * binned.bin_s,
            "stop_s": binned.start_s + end * binned.bin_s,
            "n_channels": int(found.n_active[first:end].max()),
        }
        for first, end in found.bursts
    ]
    per_minute = 60 * len(bursts) / (np.isfinite(found.n_active).sum() * binned.bin_s)
    numbers = {
        "n_bursts": len(bursts),
        "bursts_per_min": per_minute,
        "threshold_channels": found.threshold,
        "measure": binned.measure,
        "bin_s": binned.bin_s,
        "bursts": bursts,
    }
    summary = (
        f"{len(bursts)} bursts ({per_minute:.3g} a minute) in which over {found.threshold} of "
        f"{len(signals.picks)} channels were active at once."
    )
    detail = {"activity": binned, "n_active": found.n_active, "names": signals.names}
    return Findings(summary, numbers, detail)
