"""`sep`: evoked potentials on each date, and their growth from the first to the last."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bdbci.analyses.findings import Findings, listed, records
from bdbci.analyses.methods import evoked
from bdbci.analyses.methods.arrays import Floats, Ints, divide, mean_present
from bdbci.analyses.methods.spectra import Band, design_filter, filter_stretches
from bdbci.analyses.methods.statistics import ALPHA, false_discovery_q
from bdbci.analyses.signals import Signals, shared_channels
from bdbci.analyses.timing import label_counts, labelled_events
from bdbci.errors import BdbciError
from bdbci.progress import progress_bar

_BAND_HZ = (20.0, 400.0)
_EPOCH_MS = (-50.0, 150.0)
_SETTLE_S = 0.15
_BLANK_BEFORE_S, _RESPONSE_S = 0.002, 0.1


class _Epochs(NamedTuple):
    trials: Floats  # [trial, channel, sample]
    times_ms: Floats

    def component(self, channel: int, name: str) -> Floats:
        """The whole trials [trial, sample] of one channel inside a component's window."""
        first_ms, last_ms = evoked.COMPONENTS_MS[name]
        inside = (self.times_ms >= first_ms - 1e-6) & (self.times_ms <= last_ms + 1e-6)
        trials = self.trials[:, channel][:, inside]
        return trials[np.isfinite(trials).all(1)]


def run_sep(
    dates: list[Signals], at: Sequence[str] | None = None, blank_ms: float = 5.0, seed: int = 0
) -> Findings:
    if not 0 <= blank_ms < evoked.COMPONENTS_MS["early"][0]:
        raise BdbciError(f"--blank-ms {blank_ms:g} reaches the early component. Give under 15.")
    dates = shared_channels(dates)
    band_hz = min(each.fit_band("SEP", _BAND_HZ, 40) for each in dates)
    rng = np.random.default_rng(seed)
    epochs = [_epochs(each, at, band_hz, blank_ms) for each in dates]
    rows = [
        {
            "name": signals.recording.name,
            "times_ms": each.times_ms,
            "channels": _amplitudes(signals, each, rng),
        }
        for signals, each in zip(dates, epochs, strict=True)
    ]
    lines = []
    for row in rows:
        best = max(row["channels"], key=lambda c: np.nan_to_num(c["early"]["amplitude_uv"]))
        lines.append(
            f"{row['name']}: the largest early response is {best['early']['amplitude_uv']:.3g} µV "
            f"on {best['name']} (noise {best['early']['noise_uv']:.3g} µV, "
            f"{best['n_trials']} trials)."
        )
    growth = _growth(dates[0].names, epochs, rows, rng) if len(dates) > 1 else []
    if growth:
        grown = [f"{row['channel']} {row['component']}" for row in growth if row["q"] < ALPHA]
        lines.append(f"Larger on the last date than on the first (q < {ALPHA}): {listed(grown)}.")
    return Findings("\n".join(lines), {"band_hz": band_hz, "recordings": rows, "growth": growth})


def _epochs(signals: Signals, at: Sequence[str] | None, band_hz: Band, blank_ms: float) -> _Epochs:
    labels = list(label_counts(signals))
    onsets_s = labelled_events(signals, at or (labels if len(labels) == 1 else [])).onsets_s
    rate_hz = signals.rate_hz
    first, end = (round(ms * rate_hz / 1000) for ms in _EPOCH_MS)
    margin = round(_SETTLE_S * rate_hz)
    kept = np.arange(first, end + 1)
    kept = kept[kept % max(1, int(rate_hz // 2000)) == 0]
    sections = design_filter(rate_hz, *band_hz)
    stimuli = np.rint(onsets_s * rate_hz).astype(int)
    trials = []
    with progress_bar("trials", len(stimuli)) as bar:
        for stimulus in stimuli:
            origin = stimulus + first - margin
            x = signals.read(origin, stimulus + end + margin)
            x[np.isnan(x).any(1)] = np.nan
            _clean(x, stimuli - origin, stimulus - origin, signals, blank_ms)
            trials.append(filter_stretches(x, sections, margin // 2)[:, kept - first + margin])
            bar.update(1)
    stacked = np.array(trials)
    whole = np.isfinite(stacked[..., 0]).sum(0)
    if whole.max() < evoked.FEWEST_TRIALS:
        raise BdbciError(
            f"{signals.recording.name} has {whole.max()} stimuli with unbroken signal about them, "
            f"and sep needs {evoked.FEWEST_TRIALS}. Check --at, --start and --stop."
        )
    signals.note_unusable((whole >= evoked.FEWEST_TRIALS), 0.2)
    stacked[:, whole < evoked.FEWEST_TRIALS] = np.nan
    epochs = _Epochs(stacked, 1000 * kept / rate_hz)
    _note_early_signal(signals, epochs)
    return epochs


def _note_early_signal(signals: Signals, epochs: _Epochs) -> None:
    """What stands in the average well before the stimulus is not its response."""
    early = epochs.trials[..., epochs.times_ms < -20]
    average = mean_present(early)
    noise = divide(mean_present((early - average) ** 2), np.isfinite(early).sum(0))
    if (locked := (average**2).mean(1) > 16 * noise.mean(1)).any():
        signals.notes.append(
            f"the average of {listed(np.array(signals.names)[locked])} is not flat before the "
            "stimulus: the markers are late, the filter rings, or interference is locked to them."
        )


def _clean(x: Floats, stimuli: Ints, own: int, signals: Signals, blank_ms: float) -> None:
    """Take the hum and every stimulus artifact out of one trial [channel, sample]."""
    rate_hz = signals.rate_hz
    before, after = int(np.ceil(_BLANK_BEFORE_S * rate_hz)), int(blank_ms * rate_hz / 1000) + 1
    near = stimuli[(stimuli > before) & (stimuli < x.shape[1] - after)]
    if signals.mains_hz:
        quiet = np.ones(x.shape[1], bool)
        quiet[own : own + round(_RESPONSE_S * rate_hz)] = False
        quiet[near[:, None] + np.arange(-before, after)] = False
        x[:] = evoked.without_hum(x, quiet, rate_hz)
    for stimulus in near if blank_ms else ():
        evoked.bridge(x, stimulus - before, stimulus + after)


def _amplitudes(
    signals: Signals, epochs: _Epochs, rng: np.random.Generator
) -> list[dict[str, Any]]:
    rows = records(
        name=signals.names,
        n_trials=np.isfinite(epochs.trials[..., 0]).sum(0),
        average_uv=mean_present(epochs.trials),
    )
    for channel, row in enumerate(rows):
        for name in evoked.COMPONENTS_MS:
            trials = epochs.component(channel, name)
            size, low, high, noise = evoked.amplitude(trials, rng) if len(trials) else [np.nan] * 4
            row[name] = {"amplitude_uv": size, "ci_uv": (low, high), "noise_uv": noise}
    return rows


def _growth(
    names: list[str], epochs: list[_Epochs], rows: list[dict[str, Any]], rng: np.random.Generator
) -> list[dict[str, Any]]:
    first, last = epochs[0], epochs[-1]
    if not np.array_equal(first.times_ms, last.times_ms):
        first, last = (_on_grid(each, np.arange(0.0, 100.0)) for each in (first, last))
    growth = []
    with progress_bar("permuting", len(names)) as bar:
        for channel, name in enumerate(names):
            for component in evoked.COMPONENTS_MS:
                earlier, later = (each.component(channel, component) for each in (first, last))
                sizes = [rows[i]["channels"][channel][component]["amplitude_uv"] for i in (0, -1)]
                tested = len(earlier) and len(later)
                growth.append(
                    {
                        "channel": name,
                        "component": component,
                        "change_uv": sizes[1] - sizes[0],
                        "ratio": float(divide(sizes[1], sizes[0])),
                        "p": evoked.growth_p(earlier, later, rng) if tested else np.nan,
                    }
                )
            bar.update(1)
    q = false_discovery_q(np.array([row["p"] for row in growth]))
    return [{**row, "q": each} for row, each in zip(growth, q, strict=True)]


def _on_grid(epochs: _Epochs, times_ms: Floats) -> _Epochs:
    """For dates recorded at different rates. A spline, since straight lines would shrink peaks."""
    spline = CubicSpline(epochs.times_ms, np.nan_to_num(epochs.trials), axis=2)
    return _Epochs(spline(times_ms) + 0 * epochs.trials[..., :1], times_ms)
