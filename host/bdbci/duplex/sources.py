"""The kernel's projection: the whole of each artifact source, or only its excess power.

Nulling a source also removes the brain's share of it, and a fall in beta power reads as MOVE. So
after template subtraction a source is filtered instead, until its spectrum is that at rest.
"""

import numpy as np
from scipy import fft, linalg, signal

from bdbci.duplex.design import Floats, Source
from bdbci.duplex.pwnp import fit_projection
from bdbci.duplex.templates import Rows, whiten
from bdbci_core.twins.clean import TAPS

_SEGMENT = 32


def null_sources(counts: Floats, rest: Rows, pulsing: Rows, most_rank: int) -> tuple[Source, ...]:
    found = fit_projection(counts[rest], counts[pulsing], most_rank)
    return tuple(
        Source(estimator, pattern, signal.unit_impulse(TAPS), float(estimator @ found.mean))
        for estimator, pattern in zip(found.estimators, found.patterns, strict=True)
    )


def excess_sources(
    counts: Floats, rest: Rows, pulsing: Rows, most_rank: int, whitening: Floats
) -> tuple[Source, ...]:
    """Whitened in time as well, since what a template leaves shows only in the weak bands."""
    white = whiten(counts, whitening)
    found = fit_projection(white[rest], white[pulsing], most_rank)
    mean, sources = counts[rest].mean(axis=0), []
    for estimator, pattern in zip(found.estimators, found.patterns, strict=True):
        source = white @ estimator
        quiet, loud = (signal.welch(source[rows], nperseg=_SEGMENT)[1] for rows in (rest, pulsing))
        taps = signal.unit_impulse(TAPS) - _flattening_filter(np.maximum(loud / quiet, 1))
        sources.append(Source(estimator, pattern, taps, float(estimator @ mean)))
    return tuple(sources)


def _flattening_filter(excess: Floats) -> Floats:
    """The minimum-phase taps whose power gain is nearest to 1 / `excess`, by linear prediction."""
    moments = fft.irfft(excess)[:TAPS]
    taps = np.append(1, -linalg.solve_toeplitz(moments[:-1], moments[1:]))
    return np.asarray(taps / np.sqrt(taps @ moments))
