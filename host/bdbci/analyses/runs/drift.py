"""`drift`: how far later recordings have moved from the first, and whether to retrain."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bdbci.analyses.findings import Findings, listed
from bdbci.analyses.impedances import impedances_kohm
from bdbci.analyses.methods import spatial
from bdbci.analyses.methods.arrays import Floats, decibels, divide, mean_present, median_present
from bdbci.analyses.methods.spectra import Band, band_weights, design_filter, periodograms
from bdbci.analyses.runs.mapping import BANDS_HZ
from bdbci.analyses.signals import Signals, shared_channels
from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.models.evaluation import TRAINED_ON, evaluate
from bdbci.models.model import Model, load_model
from bdbci.recordings.recording import plain_name

# Rules of thumb, not findings of the paper, which gives no limits.
_DIVERGED = 0.5  # nats: every feature shifted by one SD
_CHANNEL_DIVERGED = 2.0
_ABOVE_SCATTER = 3.0
_LEAST_RHO_LOSS, _RHO_LOSS_SHARE = 0.15, 0.25
_USEFUL_RHO = 0.2
_IMPEDANCE_FACTOR = 2.0
_FEWEST_WINDOWS = 20


class _Features(NamedTuple):
    power_db: Floats  # [window, channel, band]
    covariance: Floats  # [channel, channel]


def run_drift(
    dates: list[Signals],
    model: Model | PathLike | None = None,
    min_rho: float | None = None,
    impedances: PathLike | None = None,
) -> Findings:
    if len(dates) < 2:
        raise BdbciError(
            "drift compares recordings, and was given 1. Give the one that the decoder was "
            "trained on, then the later ones."
        )
    if min_rho is not None and model is None:
        raise BdbciError("--min-rho limits a decoder's score, and there is none. Give --model.")
    notes: list[str] = []
    rhos, expected_rho = _scores(dates, model)
    absent = [_absent_channels(dates[0], each) for each in dates]
    dates = shared_channels(dates)
    kohm = impedances_kohm(dates, impedances, notes)
    bands_hz = min(dates, key=lambda each: each.rate_hz).fit_bands(BANDS_HZ)
    # The same bins must be left out on every date, even if only one of them has hum.
    mains_hz = next((s.mains_hz for s in dates if s.mains_hz), None)
    features = [_features(each, list(bands_hz.values()), mains_hz) for each in dates]
    early, late = np.array_split(features[0].power_db, 2)
    scatter = mean_present(spatial.gaussian_divergence(late, early), 1)
    limit = float(np.fmax(_DIVERGED, _ABOVE_SCATTER * median_present(scatter)))
    if min_rho is None:
        min_rho = expected_rho - max(_LEAST_RHO_LOSS, _RHO_LOSS_SHARE * expected_rho)
        if expected_rho < _USEFUL_RHO:
            notes.append(
                f"the model scored only {expected_rho:.2f} to begin with, so a loss cannot "
                "show. Give first the recording that it was trained on, or set --min-rho."
            )
    baseline_kohm = np.array([next(iter(z[np.isfinite(z)]), np.nan) for z in kohm.T])
    rows = []
    for signals, each, rho, impedance, lost in zip(
        dates, features, rhos, kohm, absent, strict=True
    ):
        row: dict[str, Any] = {
            "name": signals.recording.name,
            "rho": rho,
            **_divergences(each, features[0], scatter, dates[0].names),
            "impedance_kohm": impedance,
            "impedance_changed": [
                name
                for name, factor in zip(
                    dates[0].names, divide(impedance, baseline_kohm), strict=True
                )
                if factor > _IMPEDANCE_FACTOR or factor < 1 / _IMPEDANCE_FACTOR
            ],
        }
        row["changed_channels"] += lost
        rows.append({**row, **_advice(row, limit, min_rho)})
    if model is None:
        notes.append("without --model, the advice rests on the features alone.")
    numbers = {
        "retrain": rows[-1]["advice"] == "retrain",
        "divergence_limit": limit,
        "min_rho": min_rho,
        "channels": dates[0].names,
        "recordings": rows,
    }
    lines = [f"{row['name']}: {row['advice']} ({'; '.join(row['reasons'])})." for row in rows[1:]]
    return Findings("\n".join(lines), numbers, warnings=notes)


def _absent_channels(first: Signals, later: Signals) -> list[str]:
    """Those of the first date that the later one lacks, or that its reader found dead or bad."""
    present = set(map(plain_name, later.names))
    return [name for name in first.names if plain_name(name) not in present]


def _scores(dates: list[Signals], model: Model | PathLike | None) -> tuple[list[float], float]:
    """The score on each date, and the score to expect of a decoder that has not drifted."""
    if model is None:
        return [np.nan] * len(dates), np.nan
    loaded, rhos = model if isinstance(model, Model) else load_model(model), []
    for signals in dates:
        scored = evaluate(signals.recording, loaded, start_s=signals.start_s, stop_s=signals.stop_s)
        signals.notes.extend(each for each in scored.warnings if each != TRAINED_ON)
        rhos.append(np.nan if scored.rho is None else scored.rho)
    # The first recording is often the training data, on which the score flatters.
    cv_rho = loaded.training.get("cv_rho")
    return rhos, rhos[0] if cv_rho is None else float(np.fmin(rhos[0], cv_rho))


def _features(signals: Signals, bands: list[Band], mains_hz: float | None) -> _Features:
    length = round(signals.rate_hz)
    weights = band_weights(np.fft.rfftfreq(length, 1 / signals.rate_hz), bands, mains_hz)
    power = [
        periodograms(windows, signals.rate_hz) @ weights
        for windows, _ in signals.windows("band power", length, length // 2)
    ]
    power_db = decibels(np.concatenate(power, 1).swapaxes(0, 1))
    enough = np.isfinite(power_db).all(2).sum(0) >= _FEWEST_WINDOWS
    signals.note_unusable(enough, (_FEWEST_WINDOWS + 1) / 2)
    power_db[:, ~enough] = np.nan
    sections = design_filter(signals.rate_hz, bands[0][0], bands[-1][1], mains_hz)
    r, sd = spatial.correlation(
        signals.filtered(*piece, sections, 1.0) for piece in signals.pieces("covariance")
    )
    return _Features(power_db, r * sd * sd[:, None])


def _divergences(
    now: _Features, first: _Features, scatter: Floats, names: list[str]
) -> dict[str, Any]:
    each = mean_present(spatial.gaussian_divergence(now.power_db, first.power_db), 1)
    lost = np.isnan(each) & np.isfinite(first.power_db).any((0, 2))
    changed = lost | (each > np.fmax(_CHANNEL_DIVERGED, _ABOVE_SCATTER * scatter))
    live = np.ix_(*[np.isfinite(each)] * 2)
    covariances = [np.nan_to_num(features.covariance[live]) for features in (now, first)]
    return {
        "divergence": float(median_present(each)),
        "riemann_distance": spatial.riemann_distance(*covariances)
        if covariances[0].size
        else np.nan,
        "channel_divergence": each,
        "changed_channels": np.array(names)[changed].tolist(),
    }


def _advice(row: Mapping[str, Any], limit: float, min_rho: float) -> dict[str, Any]:
    """The score decides where there is one: features may move a long way and do no harm."""
    diverged, scored = not row["divergence"] <= limit, np.isfinite(row["rho"] + min_rho)
    failing = row["rho"] < min_rho if scored else diverged
    reasons = [
        f"divergence {row['divergence']:.2f} is {'over' if diverged else 'within'} {limit:.2f}"
    ]
    if scored:
        reasons.insert(
            0, f"rho {row['rho']:.2f} is {'under' if failing else 'not under'} {min_rho:.2f}"
        )
    if row["changed_channels"]:
        reasons.append(f"the signal changed on {listed(row['changed_channels'])}")
    if row["impedance_changed"]:
        reasons.append(f"impedance doubled or halved on {listed(row['impedance_changed'])}")
    doubtful = diverged or row["changed_channels"] or row["impedance_changed"]
    return {"advice": "retrain" if failing else "check" if doubtful else "keep", "reasons": reasons}
