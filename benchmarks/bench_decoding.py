"""The walking decoder on held-out real recordings, beside the paper's decoder and pyRiemann."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bdbci.decoders.interface import Band
from bdbci.models.evaluation import evaluate
from bdbci.models.training import train
from bdbci.recordings import Classes, open_recording
from benchmarks.figure import Figure, public_data
from benchmarks.riemann_peer import Stretch, riemann_rho

_MOTOR_CHANNELS = tuple(row + column for row in ("FC", "C", "CP") for column in "531z246")


class Task(NamedTuple):
    move: tuple[str, ...]
    channels: tuple[str, ...] | None
    max_lag_s: float
    paper_bands_hz: tuple[Band, ...] | None
    peer_bands_hz: tuple[Band, ...]


ECOG = Task(("move",), None, 0.6, None, ((12, 30), (30, 50), (70, 160)))
EEG = Task(("T1", "T2"), _MOTOR_CHANNELS, 2.0, ((8, 12), (12, 25)), ((8, 30),))


def measure() -> Iterator[Figure]:
    fingers = open_recording(public_data("ecog-fingers/fingers.edf"))
    yield _figure("rho_ecog", [_scores(ECOG, [(fingers, 0, 280)], (fingers, 280, None))], 0.69)

    sets = []
    for person in (1, 2):
        for numbers in ((3, 7, 11), (4, 8, 12)):
            names = (f"eeg-motor/S{person:03}R{number:02}.edf" for number in numbers)
            runs: list[Stretch] = [(open_recording(public_data(name)), 0, None) for name in names]
            sets.append(_scores(EEG, runs[:2], runs[2]))
    yield _figure("rho_eeg", sets, 0.35)


def _scores(task: Task, training: Sequence[Stretch], test: Stretch) -> list[float]:
    """rho of the default, of the paper preset and of the peer; then the default's cv_rho."""
    models = [
        train(
            [recording for recording, _, _ in training],
            preset=preset,
            move=task.move,
            channels=task.channels,
            bands_hz=bands_hz,
            stop_s=training[0][2],
        )
        for preset, bands_hz in ((None, None), ("paper", task.paper_bands_hz))
    ]
    results = [evaluate(test[0], m, start_s=test[1], max_lag_s=task.max_lag_s) for m in models]
    classes = Classes(task.move)
    peer = riemann_rho(training, test, classes, task.channels, task.peer_bands_hz, task.max_lag_s)
    return [*(result.rho or 0.0 for result in results), peer, models[0].training["cv_rho"]]


def _figure(name: str, sets: list[list[float]], target: float) -> Figure:
    ours, paper, peer, predicted = np.mean(sets, axis=0)
    detail = f"fixed point; pyRiemann {peer:.3f}, paper preset {paper:.3f}; cv_rho {predicted:.3f}"
    if len(sets) > 1:
        detail += "; sets " + " ".join(f"{each[0]:.2f}" for each in sets)
    return Figure(name, float(ours), "real data", detail, at_least=target)
