"""`correlation` (Liu et al., figure 2c)."""

import numpy as np
from scipy.spatial.distance import pdist

from bdbci.analyses import electrodes
from bdbci.analyses.findings import Findings, records
from bdbci.analyses.methods import spatial
from bdbci.analyses.methods.arrays import Floats
from bdbci.analyses.methods.spectra import design_filter
from bdbci.analyses.signals import Signals
from bdbci.errors import BdbciError

_HIGH_PASS_HZ, _SETTLE_S = 1.0, 4.0


def run_correlation(
    signals: Signals, columns: int | None = None, pitch_mm: float | None = None
) -> Findings:
    xyz = _positions_mm(signals, columns, pitch_mm)
    signals.fit_band("lowest", (_HIGH_PASS_HZ, 2 * _HIGH_PASS_HZ), _HIGH_PASS_HZ)
    sections = design_filter(signals.rate_hz, _HIGH_PASS_HZ, None, signals.mains_hz)
    r, _ = spatial.correlation(
        signals.filtered(*piece, sections, _SETTLE_S) for piece in signals.pieces("correlating")
    )
    signals.note_unusable(np.isfinite(np.diag(r)), _SETTLE_S / 2)
    pairs = r[np.triu_indices(len(r), 1)]
    if np.isnan(pairs).all():
        raise BdbciError(
            f"{signals.recording.name} has no 2 channels with signal at the same time. "
            "Choose more with --channels."
        )
    distances_mm = np.full(len(pairs), np.nan) if xyz is None else pdist(xyz)
    known = np.isfinite(distances_mm + pairs)
    summary = (
        f"The mean correlation of {np.isfinite(pairs).sum()} pairs is {np.nanmean(pairs):.2f}."
    )
    curve, half_mm = [], np.nan
    if known.any():
        bins_mm, bins_r = spatial.by_distance(distances_mm[known], pairs[known])
        curve, half_mm = (
            records(distance_mm=bins_mm, r=bins_r),
            spatial.half_distance(bins_mm, bins_r),
        )
        summary += f" It is {bins_r[0]:.2f} at {bins_mm[0]:.0f} mm"
        summary += "." if np.isnan(half_mm) else f", and falls to 0.5 at {half_mm:.0f} mm."
    else:
        signals.notes.append(
            "there are no electrode positions, so no distances. For a grid or a strip, give "
            "--columns and --pitch-mm."
        )
    numbers = {
        "mean_r": np.nanmean(pairs),
        "half_distance_mm": half_mm,
        "by_distance": curve,
        "channels": records(name=signals.names, r=r),
    }
    return Findings(summary, numbers, {"pairs": (distances_mm[known], pairs[known])})


def _positions_mm(signals: Signals, columns: int | None, pitch_mm: float | None) -> Floats | None:
    if columns is None and pitch_mm is None:
        return electrodes.positions_mm(signals)
    if columns is None or pitch_mm is None:
        raise BdbciError("a grid needs both --columns and --pitch-mm, and has one. Give the other.")
    return pitch_mm * electrodes.grid(signals, columns)
