"""`irasa` and `pac` (Shawki et al. 2025)."""

import numpy as np

from bdbci.analyses.findings import Findings, listed, records
from bdbci.analyses.methods import irasa, pac
from bdbci.analyses.methods.spectra import Band
from bdbci.analyses.methods.statistics import ALPHA, false_discovery_q
from bdbci.analyses.signals import USABLE, Signals
from bdbci.errors import BdbciError


def run_irasa(signals: Signals, band_hz: Band = (0.5, 30.0)) -> Findings:
    widest = float(irasa.FACTORS[-1])
    band_hz = signals.fit_band("IRASA", band_hz, 4, top_hz=USABLE * signals.rate_hz / widest)
    if band_hz[0] < 2 / irasa.WINDOW_S:
        raise BdbciError(
            f"a 4 s window holds under two cycles of {band_hz[0]:g} Hz. "
            "Start --band at 0.5 or more."
        )
    splits = [irasa.irasa(x, signals.rate_hz, band_hz) for x in signals.each_channel("irasa")]
    usable = [split for split in splits if np.isfinite(split.aperiodic).all()]
    signals.note_unusable([np.isfinite(s.aperiodic).all() for s in splits], irasa.WINDOW_S * widest)
    exponents, offsets, fits = zip(*map(irasa.fit_power_law, splits), strict=True)
    # Scaled alike, as the paper's z-scores are, so that no loud channel decides the peaks.
    pooled = irasa.Split(
        usable[0].frequencies_hz,
        np.mean([split.total / split.aperiodic.sum() for split in usable], 0),
        np.mean([split.aperiodic / split.aperiodic.sum() for split in usable], 0),
        min(split.seconds for split in usable),
    )
    exponent, peaks_hz = float(np.nanmedian(exponents)), irasa.find_peaks(pooled)
    if np.nanmedian(fits) < 0.9 and abs(exponent) > 0.2:
        signals.notes.append(
            f"one power law fits poorly (R² {np.nanmedian(fits):.2f}): the spectrum has a knee or "
            f"a broad peak, or a filter bends it from {band_hz[0] / widest:.2g} to "
            f"{band_hz[1] * widest:.3g} Hz. "
            "Try another --band."
        )
    numbers = {
        "exponent": exponent,
        "peaks_hz": peaks_hz,
        "band_hz": band_hz,
        "frequencies_hz": pooled.frequencies_hz,
        "channels": records(
            name=signals.names,
            exponent=exponents,
            offset=offsets,
            r2=fits,
            peaks_hz=map(irasa.find_peaks, splits),
            aperiodic_uv2_per_hz=[split.aperiodic for split in splits],
            oscillatory_uv2_per_hz=[split.total - split.aperiodic for split in splits],
        ),
    }
    summary = (
        f"Power falls as 1/f^{exponent:.2f} from {band_hz[0]:g} to {band_hz[1]:.3g} Hz in the "
        f"median channel. Peaks (Hz): {listed(f'{peak:.3g}' for peak in peaks_hz)}."
    )
    return Findings(summary, numbers, {"pooled": pooled})


def run_pac(
    signals: Signals,
    phase_hz: Band = (1.0, 4.0),
    amplitude_hz: Band = (70.0, 450.0),
    seed: int = 0,
) -> Findings:
    phase_hz = signals.fit_band("phase", phase_hz, 1)
    # A narrower band would cut off the sidebands that carry the modulation.
    amplitude_hz = signals.fit_band("amplitude", amplitude_hz, 2 * phase_hz[1])
    if amplitude_hz[0] <= phase_hz[1]:
        raise BdbciError(
            f"the amplitude band starts at {amplitude_hz[0]:g} Hz, and must lie above the phase "
            f"band, which ends at {phase_hz[1]:g} Hz. Change --amplitude-band or --phase-band."
        )
    rng, mains_hz = np.random.default_rng(seed), signals.mains_hz
    found = [
        pac.coupling(x, signals.rate_hz, rng, phase_hz, amplitude_hz, mains_hz)
        for x in signals.each_channel("pac")
    ]
    p = np.array([each.p for each in found])
    signals.note_unusable(np.isfinite(p), 6.2 + 1 / phase_hz[0])
    q = false_discovery_q(p)
    coupled = [name for name, each in zip(signals.names, q, strict=True) if each < ALPHA]
    index = np.array([each.overall for each in found])
    numbers = {
        "coupled": coupled,
        "phase_hz": phase_hz,
        "amplitude_hz": amplitude_hz,
        "times_s": signals.start_s + found[0].times_s,
        "channels": records(
            name=signals.names,
            modulation_index=index,
            chance_index=[each.chance_index for each in found],
            p=p,
            q=q,
            preferred_phase_deg=[pac.preferred_phase_deg(each.distribution) for each in found],
            distribution=[each.distribution for each in found],
            sliding_index=[each.sliding for each in found],
            sliding_chance=[each.sliding_chance for each in found],
        ),
    }
    summary = (
        f"{len(coupled)} of {len(found)} channels are coupled (q < {ALPHA}): {listed(coupled)}. "
        f"The highest index is {np.nanmax(index):.3g}, on {signals.names[np.nanargmax(index)]}."
    )
    return Findings(summary, numbers)
