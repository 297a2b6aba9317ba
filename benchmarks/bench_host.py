"""The kernel and the trainer on the host, on a simulated subject."""

import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bdbci.decoders.bandpower import BandPower
from bdbci.decoders.walk.paper import BANDS_HZ
from bdbci.decoders.walk.subject import CHANNELS, simulated_recording
from bdbci.models.training import train
from bdbci.signals.feed import to_counts
from bdbci.signals.frontend import DEVICE_RATE_HZ, Frontend
from benchmarks.figure import Figure, best_time_s

_FRONTEND = Frontend(CHANNELS, tuple(range(len(CHANNELS))), DEVICE_RATE_HZ, 50)
_TRAINING_S, _HOUR_S = 300, 3600


def measure() -> Iterator[Figure]:
    recording = simulated_recording(_TRAINING_S)
    signal_uv = recording.read(range(len(CHANNELS)), 0, recording.n_samples)
    yield _speedup(np.tile(to_counts(signal_uv, _FRONTEND.uv_per_count), _HOUR_S // _TRAINING_S))

    yield _help_time()
    in_memory = replace(recording, read=lambda picks, first, end: signal_uv[picks, first:end])
    train_s = best_time_s(lambda: train(in_memory), repeats=2)
    paper_s = best_time_s(lambda: train(in_memory, preset="paper"), repeats=2)
    detail = (
        f"300 s of 32 channels; {train_s / paper_s:.1f} times the paper preset's {paper_s:.2f} s"
    )
    yield Figure("train_s", train_s, "host timing", detail, at_most=10)


def _speedup(counts: NDArray[np.int16]) -> Figure:
    """Each side gets the layout that suits it, made before the clock starts."""
    by_channel = counts.astype(np.float64)
    blocks = np.ascontiguousarray(counts.T).reshape(-1, _FRONTEND.block_frames, len(CHANNELS))
    design = BandPower(BANDS_HZ, common_average=True)
    ours_s = best_time_s(lambda: design.fixed_power(_FRONTEND, blocks))
    peer_s = best_time_s(lambda: _scipy_chain(by_channel))
    detail = f"one hour of 32 channels: {ours_s:.3f} s, SciPy {peer_s:.3f} s"
    return Figure("host_speedup", peer_s / ours_s, "host timing", detail, at_least=10)


def _help_time() -> Figure:
    def start_s(*words: str) -> float:
        command = [sys.executable, *words]
        return best_time_s(lambda: subprocess.run(command, capture_output=True, check=True), 5)

    ours_s, bare_s = start_s("-m", "bdbci", "--help"), start_s("-c", "pass")
    detail = f"`bdbci --help`; {ours_s / bare_s:.1f} times a Python that does nothing"
    return Figure("help_s", ours_s, "host timing", detail, at_most=0.3)


def _scipy_chain(by_channel: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    referenced, energies = by_channel - by_channel.mean(axis=0), []
    for band in BANDS_HZ:
        sections = signal.butter(2, band, "bandpass", fs=DEVICE_RATE_HZ, output="sos")
        passed = signal.sosfilt(sections, referenced)
        passed = passed.reshape(len(passed), -1, _FRONTEND.block_frames)
        energies.append(np.einsum("cbf,cbf->cb", passed, passed))
    return energies
