"""The hybrid decoder on held-out real EEG, and its veto on held-out real eye movements.

No public recording has both, so the two are from different people and are scored apart.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bdbci.models.evaluation import evaluate
from bdbci.models.model import Model
from bdbci.models.training import train
from bdbci.recordings import Classes, Label, Recording, open_recording
from benchmarks.bench_decoding import EEG
from benchmarks.figure import Figure, public_data
from benchmarks.riemann_peer import riemann_rho

Floats = NDArray[np.float64]

_PAPER_CHANNELS = ("C3", "F3", "T7", "P3", "Cz")
_EOG_RATE_HZ = 176
_UV_PER_COUNT = 10.0  # assumed; a calibrated threshold scales with it
_HORIZONTAL = {"sag": "right", "sol": "left"}
_OTHER = {"yukari": "up", "asagi": "down", "kirp": "blink"}
_CALIBRATION_TRIALS, _TEST_TRIALS = range(1, 21, 2), range(2, 21, 2)


def measure() -> Iterator[Figure]:
    sets = [
        [_eeg_run(person, number) for number in numbers]
        for person in (1, 2)
        for numbers in ((3, 7, 11), (4, 8, 12))
    ]
    ours, paper = (np.array([_scores(runs, each) for runs in sets]) for each in (None, "paper"))
    peer = np.mean([_peer_rho(runs) for runs in sets])
    detail = (
        f"{_describe(ours)}; sets {' '.join(f'{rho:.2f}' for rho in ours[:, 0])}; paper preset "
        f"{paper[:, 0].mean():.3f}, {_describe(paper)}; pyRiemann on the paper's five {peer:.3f}"
    )
    yield Figure("rho_hybrid_eeg", float(ours[:, 0].mean()), "real data", detail)
    yield from veto_figures()


def veto_figures() -> Iterator[Figure]:
    eeg, calibration = _eeg_run(1, 3), _joined_trials(_CALIBRATION_TRIALS)
    options: dict[str, Any] = {
        "veto": "EOG",
        "veto_labels": list(_HORIZONTAL),
        "veto_recording": calibration,
    }
    model = train(eeg, decoder="hybrid", preset="paper", move=EEG.move, **options)
    for name, kinds in (("veto_hit_share", _HORIZONTAL), ("veto_false_share", _OTHER)):
        counts = [sum(_vetoes(model, eeg, _trial(k, n)) for n in _TEST_TRIALS) for k in kinds]
        each = zip(kinds.values(), counts, strict=True)
        detail = ", ".join(f"{kind} {count} of {len(_TEST_TRIALS)}" for kind, count in each)
        yield Figure(name, float(np.mean(counts)) / len(_TEST_TRIALS), "real data", detail)


def _eeg_run(person: int, number: int) -> Recording:
    return open_recording(public_data(f"eeg-motor/S{person:03}R{number:02}.edf"))


def _scores(runs: list[Recording], preset: str | None) -> list[float]:
    """rho, event F1 and F1 by chance, and the share of the rest spent closing."""
    model = train(runs[:2], decoder="hybrid", preset=preset, move=EEG.move)
    result = evaluate(runs[2], model, max_lag_s=EEG.max_lag_s)
    resting = model.classes.at(runs[2], result.trace.time_s - (result.lag_s or 0)) == 0
    found = (result.rho, result.scores["f1"], result.scores["f1_chance"])
    return [*(each or 0.0 for each in found), float(result.trace.state[resting].mean())]


def _describe(scores: Floats) -> str:
    _, f1, chance, at_rest = scores.mean(axis=0)
    return f"F1 {f1:.2f} (chance {chance:.2f}), closing for {at_rest:.0%} of rest"


def _peer_rho(runs: list[Recording]) -> float:
    first, second, third = ((run, 0.0, None) for run in runs)
    settings = (Classes(EEG.move), _PAPER_CHANNELS, EEG.peer_bands_hz, EEG.max_lag_s)
    return riemann_rho([first, second], third, *settings)


def _trial(kind: str, number: int) -> Floats:
    """Each file's last value is not a sample."""
    return np.asarray(np.loadtxt(public_data(f"eog/{kind}{number}v.txt"))[:-1] * _UV_PER_COUNT)


def _joined_trials(numbers: Sequence[int]) -> Recording:
    """End to end, each moved to start where the last one stopped."""
    kinds = [kind for _ in numbers for kind in _HORIZONTAL | _OTHER]
    trials = [_trial(kind, number) for number in numbers for kind in _HORIZONTAL | _OTHER]
    eog_uv = np.concatenate([np.diff(each, prepend=each[0]) for each in trials]).cumsum()[None]
    edges_s = (np.cumsum([0, *map(len, trials)]) / _EOG_RATE_HZ).tolist()

    def read(picks: Sequence[int], first: int, end: int) -> Floats:
        return np.asarray(eog_uv[list(picks), first:end])

    labels = tuple(map(Label, kinds, edges_s, edges_s[1:]))
    return Recording("eog", _EOG_RATE_HZ, eog_uv.size, ("EOG",), read, (), labels)


def _vetoes(model: Model, eeg: Recording, trial_uv: Floats) -> bool:
    """The device's kernel, from rest, on one trial beside the start of an EEG run."""
    eog_uv = signal.resample_poly(trial_uv, round(eeg.rate_hz), _EOG_RATE_HZ, padtype="edge")
    both_uv = np.vstack([eeg.read(eeg.pick(model.channels[:-1]), 0, len(eog_uv)), eog_uv])

    def read(picks: Sequence[int], first: int, end: int) -> Floats:
        return np.asarray(both_uv[list(picks), first:end])

    trial = Recording("trial", eeg.rate_hz, len(eog_uv), model.channels, read, ())
    vetoed = evaluate(trial, model).trace.vetoed
    return vetoed is not None and bool(vetoed.any())
