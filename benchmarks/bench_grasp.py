"""The grasp decoder on held-out real ECoG beside pyRiemann, and its kernel's worst case."""

from collections.abc import Iterator

import numpy as np

from bdbci.decoders.bandpower import mains_notches
from bdbci.decoders.grasp.control import Control
from bdbci.decoders.grasp.model import MAX_SIGNALS, GraspModel
from bdbci.decoders.grasp.signals import Signals
from bdbci.decoders.grasp.subject import CHANNELS
from bdbci.models.evaluation import evaluate
from bdbci.models.training import train
from bdbci.recordings import Classes, open_recording
from bdbci.signals.frontend import Frontend
from bdbci_core.kernel_ids import GRASP
from benchmarks.bench_decoding import ECOG
from benchmarks.figure import Figure, public_data
from benchmarks.kernel_cycles import kernel_cycles
from benchmarks.riemann_peer import riemann_rho
from testkit.cases._case import hard_signal

_SPLIT_S = 280.0
_CLOCK_HZ = 125e6
_FRONTEND = Frontend(CHANNELS, tuple(range(len(CHANNELS))), rate_hz=500.0, block_frames=50)
_BANDS_HZ = ((15.0, 30.0), (35.0, 50.0), (55.0, 95.0), (125.0, 220.0))
_WINDOW_BLOCKS, _SIGNALS_TRIED = 5, 3


def measure() -> Iterator[Figure]:
    yield _load()
    yield from _real_scores()


def largest_model(bands: int = len(_BANDS_HZ)) -> GraspModel:
    """The most that training can ask of the kernel: every notch, every envelope, no reduction."""
    size, random = bands * len(CHANNELS), np.random.default_rng(0)
    signals = Signals(_BANDS_HZ[:bands], (True,) * bands, mains_notches(None, 220, 500))
    projection, weights = random.normal(size=(size, size)), np.ones(size * (size + 1) // 2)
    return GraspModel(
        signals, _WINDOW_BLOCKS, projection, weights, 0.0, (-99, 99), 99, Control(0.05, 0.05)
    )


def _load() -> Figure:
    def load(model: GraspModel, seed: int) -> float:
        random, count = np.random.default_rng(seed), _WINDOW_BLOCKS + 1
        blocks = hard_signal(random, _FRONTEND, count)
        blocks[:, 0] = ~blocks[:, 1]  # A channel that never changes would save the logarithm.
        image = _FRONTEND.to_image(GRASP, model.quantise(_FRONTEND))
        return kernel_cycles(image, blocks, counted=1) / _FRONTEND.block_s / _CLOCK_HZ

    loads = [load(largest_model(), seed) for seed in range(_SIGNALS_TRIED)]
    detail = (
        f"of 125 MHz at worst: 8 channels, {MAX_SIGNALS} signals, 8 notches, ten decisions a "
        f"second; least of {len(loads)} hard signals {min(loads):.3f}; "
        f"with the paper's three bands {load(largest_model(3), 0):.3f}"
    )
    return Figure("grasp_m0_worst_load", max(loads), "cycle model", detail, at_most=0.5)


def _real_scores() -> Iterator[Figure]:
    fingers = open_recording(public_data("ecog-fingers/fingers.edf"))
    models = [
        train(fingers, decoder="grasp", preset=preset, move=ECOG.move, stop_s=_SPLIT_S)
        for preset in (None, "paper")
    ]
    ours, paper = (evaluate(fingers, m, start_s=_SPLIT_S, max_lag_s=ECOG.max_lag_s) for m in models)
    split = [(fingers, 0.0, _SPLIT_S)], (fingers, _SPLIT_S, None)
    peer = riemann_rho(*split, Classes(ECOG.move), None, ECOG.peer_bands_hz, ECOG.max_lag_s)
    predicted = models[0].training

    detail = f"pyRiemann {peer:.3f}, paper preset {paper.rho:.3f}; cv_rho {predicted['cv_rho']:.3f}"
    yield Figure("grasp_rho", ours.rho or 0.0, "real data", f"fixed point; {detail}", at_least=0.67)
    scores = {key: value or 0.0 for key, value in ours.scores.items()}
    detail = (
        f"precision {scores['precision']:.2f}, recall {scores['recall']:.2f}, by chance "
        f"{scores['f1_chance']:.2f}; paper preset {paper.scores['f1']:.2f}; "
        f"cv_f1 {predicted['cv_f1']:.2f}"
    )
    yield Figure("grasp_f1", scores["f1"], "real data", detail, at_least=0.91)
    detail = f"mean, from the onset of movement; paper preset {paper.scores['latency_s']:.2f}"
    yield Figure("grasp_latency_s", scores["latency_s"], "real data", detail, at_most=0.7)

    fixed, exact = (evaluate(fingers, models[0], engine=each).trace for each in ("fixed", "float"))
    detail = (
        f"of {len(fixed.state)} states equal to float; largest error in P(MOVE) "
        f"{np.abs(fixed.value - exact.value).max():.4f}"
    )
    agreement = float(np.mean(fixed.state == exact.state))
    yield Figure("grasp_agreement", agreement, "real data", detail, at_least=0.99)
