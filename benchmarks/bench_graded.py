"""The graded decoder: its wavelet kernel, its score on a monkey's wrist force, and its task."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pywt
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from bdbci.bench.demos.graded import BLOCK_S, sitting
from bdbci.decoders.graded.activity import ActivityReader, Input, wavelet_params
from bdbci.decoders.graded.subject import simulated_array
from bdbci.kernel import Kernel
from bdbci.models.evaluation import evaluate
from bdbci.models.training import train
from bdbci.recordings import Recording, open_recording
from bdbci_core.kernel_ids import WAVELET
from benchmarks.figure import Figure, best_time_s, public_data

_CHANNELS, _RATE_HZ, _BLOCKS = 96, 30_000, 20
_TRAINING_S = 800.0
_PEER_BINS = 10


def measure() -> Iterator[Figure]:
    yield from wavelet_speed()
    yield from wrist_force()
    yield from task()


def wavelet_speed() -> Iterator[Figure]:
    counts = np.random.default_rng(0).normal(0, 100, (_BLOCKS, 3000, _CHANNELS)).astype(np.int16)
    kernel = Kernel(WAVELET, wavelet_params(Input(True, _RATE_HZ), _CHANNELS))
    # The peer gets its best layout for nothing, and cuts no artifacts.
    rows = np.ascontiguousarray(counts.transpose(0, 2, 1), np.float64)

    def peer(dtype_rows: np.ndarray) -> None:
        for block in dtype_rows:
            for details in pywt.wavedec(block, "db4", level=6)[1:5]:
                np.abs(details).mean(axis=1)

    singles = rows.astype(np.float32)
    peer_s = min(best_time_s(lambda: peer(rows)), best_time_s(lambda: peer(singles)))
    kernel_s, signal_s = best_time_s(lambda: kernel.run(counts), 5), _BLOCKS / 10
    what = f"{_CHANNELS} channels at 30 kHz, one core"
    detail = f"{what}; PyWavelets at its faster precision: {signal_s / peer_s:.0f} times real time"
    yield Figure("graded_wavelet_speedup", peer_s / kernel_s, "host timing", detail, at_least=3)
    yield Figure("graded_wavelet_real_time", signal_s / kernel_s, "host timing", what, at_least=20)

    signal_uv = np.hstack(list(rows)) / 4
    picks = tuple(range(_CHANNELS))
    recording = Recording(
        "noise",
        _RATE_HZ,
        signal_uv.shape[1],
        tuple(map(str, picks)),
        lambda _, first, end: signal_uv[:, first:end],
        picks,
    )
    whole_s = best_time_s(lambda: list(ActivityReader(recording, picks, True).stretches()))
    detail = "the same from a reader's microvolts, conversion included"
    yield Figure("graded_reading_real_time", signal_s / whole_s, "host timing", detail, at_least=20)


def wrist_force() -> Iterator[Figure]:
    recording = open_recording(public_data("spikes/wrist-force.mat"), require_units=False)
    split = "Force_x: trained on the first two thirds, scored on the last"
    peer_r2 = _peer_r2(recording)
    recipes: tuple[tuple[str, dict[str, Any], float | None], ...] = (
        ("graded_r2", {}, max(peer_r2, 0.93)),
        ("graded_paper_r2", {"preset": "paper"}, None),
        ("graded_beta_r2", {"regression": "beta"}, None),
    )
    for name, options, least in recipes:
        model = train(recording, decoder="graded", stop_s=_TRAINING_S, **options)
        r2 = evaluate(recording, model, start_s=_TRAINING_S).scores["r2"]
        assert r2 is not None
        detail = (
            f"{split}; {model.training['cv_r2']:.3f} in cross-validation; "
            f"scikit-learn's default SVR with 0.5 s of smoothing: {peer_r2:.3f}"
        )
        yield Figure(name, r2, "real data", detail, at_least=least)


def _peer_r2(recording: Recording) -> float:
    """On every 50 ms bin, with rates and force standardised."""
    rates = recording.read(recording.pick(None), 0, recording.n_samples).T
    force = recording.read(recording.pick(["Force_x"]), 0, recording.n_samples)[0]
    smoothed = lfilter(np.ones(_PEER_BINS) / _PEER_BINS, 1, rates, axis=0)
    split = round(_TRAINING_S * recording.rate_hz)
    force = (force - force[:split].mean()) / force[:split].std()
    peer = make_pipeline(StandardScaler(), SVR()).fit(smoothed[:split], force[:split])
    return float(peer.score(smoothed[split:], force[split:]))


def task() -> Iterator[Figure]:
    with sitting(train(simulated_array(BLOCK_S), decoder="graded")) as day:
        day.play()
    blocks = list(day.blocks.values())
    for name, outcome, paper in (
        ("fresh", blocks[0], "a spread of 8.6"),
        ("tired", blocks[-2], "0.667, and a spread of 26.6"),
        ("recalibrated", blocks[-1], "0.896 on unseen angles"),
    ):
        scores = outcome.scores()
        assert scores["success"] is not None
        detail = (
            f"share of {scores['cues']} cues, from simulated rates; spread "
            f"{scores['spread_deg']:.1f} degrees. The paper's subject: {paper}"
        )
        yield Figure(f"graded_task_{name}", scores["success"], "simulation", detail)
