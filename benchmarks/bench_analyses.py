"""The speed of `pac` and `irasa`, each beside a peer on the same signal."""

import logging
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from bdbci.analyses import analyse
from bdbci.errors import import_extra
from bdbci.recordings import Recording
from benchmarks.figure import Figure, best_time_s

RATE_HZ, SECONDS = 1000, 60


def measure() -> Iterator[Figure]:
    x = np.random.default_rng(0).standard_normal((64, RATE_HZ * SECONDS)).cumsum(1)
    with threadpool_limits(1):
        yield from _pac(x)
        yield _irasa(x[:16])


def _pac(x: NDArray[np.float64]) -> Iterator[Figure]:
    ours_s = best_time_s(lambda: analyse("pac", _recording(x)))
    work = f"{len(x)} channels, {SECONDS} s at {RATE_HZ} Hz, one thread"
    yield Figure("pac_times_real_time", SECONDS / ours_s, "host timing", work, at_least=20)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The peers warn of their own use of NumPy and SciPy.
        tensorpac = import_extra("tensorpac", "dev", "this benchmark")
        logging.getLogger("tensorpac").disabled = True
        peer = tensorpac.Pac(idpac=(2, 0, 0), f_pha=[1, 4], f_amp=[70, 450], n_bins=20)
        peer_s = best_time_s(lambda: peer.filterfit(RATE_HZ, x, n_jobs=1), repeats=2)
    detail = (
        f"{ours_s:.2f} s with sliding windows and surrogates; Tensorpac {peer_s:.2f} s with neither"
    )
    yield Figure("pac_speed_over_tensorpac", peer_s / ours_s, "host timing", detail, at_least=1)


def _irasa(x: NDArray[np.float64]) -> Figure:
    ours_s = best_time_s(lambda: analyse("irasa", _recording(x)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = import_extra("neurodsp.aperiodic", "dev", "this benchmark").compute_irasa
        peer_s = best_time_s(lambda: [peer(row, RATE_HZ, f_range=[0.5, 30]) for row in x])
    detail = f"{ours_s:.2f} s; NeuroDSP {peer_s:.2f} s; {len(x)} channels, {SECONDS} s"
    return Figure("irasa_speed_over_neurodsp", peer_s / ours_s, "host timing", detail, at_least=1)


def _recording(x: NDArray[np.float64]) -> Recording:
    return Recording(
        name="noise",
        rate_hz=RATE_HZ,
        n_samples=x.shape[1],
        channels=tuple(map(str, range(len(x)))),
        read=lambda picks, first, end: x[list(picks), first:end],
        brain_channels=tuple(range(len(x))),
    )
