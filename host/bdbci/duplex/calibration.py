"""From a calibration recording to the cleaning kernel's parameters, or to a reason why not."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from bdbci.duplex import assessment
from bdbci.duplex.design import Floats, LegDesign, linear_counts, quantise, span_us
from bdbci.duplex.running import clean
from bdbci.duplex.sources import excess_sources, null_sources
from bdbci.duplex.templates import Regression, Rows, whitening_filter
from bdbci.duplex.trains import Train, during, frames_of
from bdbci.errors import BdbciError
from bdbci.signals.frontend import Frontend
from bdbci_core.twins.clean import LEAD_US, LEAST_PERIOD_US, MAX_PERIOD_US, MAX_RANK

TEMPLATES, BOTH, PROJECTION = "templates", "templates and projection", "null projection"
METHODS = (TEMPLATES, BOTH, PROJECTION)  # A later one must be clearly better to be chosen.

_LEGS = ("left", "right")
_FOLDS = 3
_LEAST_TRAINS, _LEAST_TRAIN_S, _LEAST_REST_S, _LEAST_GAP_S = 9, 0.2, 4.0, 0.1
_SETTLING_US = 100_000  # after a train, before the signal stands for rest
_SECOND_SOURCE_SAMPLES_A_S = 12_000  # With more, the Cortex-M0 has time for one source only.
_MARGIN_DB = 0.1
_MOST_WHITENED_DB, _MOST_CHANNEL_DB = 2.0, 6.0
_ROUGHNESS_OVER_MEDIAN, _ROUGHNESS_OVER_LARGEST = 9.0, 2.0


class DuplexRefusedError(BdbciError):
    """The calibration is sound, and shows that this setup must interleave."""


@dataclass(frozen=True)
class Cleaner:
    """Its figures are the worse leg's, on trains that took no part in the fit that cleaned them."""

    params: bytes  # of the CLEAN kernel
    method: str
    suppression_db: float
    residual_db: float  # the largest change of whitened power in any band, against rest
    channel_residual_db: float  # the same, in any one channel


def fit_cleaner(frontend: Frontend, counts: NDArray[np.int16], trains: Sequence[Train]) -> Cleaner:
    """From the unbroken counts [frame, channel] of a resting subject during `calibration_plan`."""
    return choose(fit_methods(frontend, counts, trains))


def choose(cleaners: Sequence[Cleaner]) -> Cleaner:
    """The one that leaves the least change of power, if that is little enough."""
    best, *others = [each for each in cleaners if _is_enough(each)] or cleaners
    for other in others:
        if abs(other.residual_db) < abs(best.residual_db) - _MARGIN_DB:
            best = other
    if not _is_enough(best):
        raise DuplexRefusedError(
            f"the artifact cannot be removed well enough: after {best.method}, stimulation still "
            f"changes a band's power by {best.residual_db:+.1f} dB overall and "
            f"{best.channel_residual_db:+.1f} dB in one channel, where {_MOST_WHITENED_DB:g} and "
            f"{_MOST_CHANNEL_DB:g} dB are allowed. Use interleaving, lower the current, or leave "
            "out the channels nearest the stimulated pair."
        )
    return best


def _is_enough(cleaner: Cleaner) -> bool:
    overall_db, channel_db = abs(cleaner.residual_db), abs(cleaner.channel_residual_db)
    return overall_db <= _MOST_WHITENED_DB and channel_db <= _MOST_CHANNEL_DB


def fit_methods(
    frontend: Frontend, counts: NDArray[np.int16], trains: Sequence[Train]
) -> list[Cleaner]:
    """Each of METHODS, however poorly it does."""
    # The matrices are small: more threads only wait for each other, and vary the rounding.
    with threadpool_limits(1):
        return _Calibration(frontend, counts, sorted(trains, key=lambda t: t.first_us)).cleaners()


class _Calibration:
    def __init__(self, frontend: Frontend, counts: NDArray[np.int16], trains: list[Train]) -> None:
        _check_shape(frontend, counts)
        frames, rate_hz = len(counts) - len(counts) % frontend.block_frames, frontend.rate_hz
        self._frontend, self._trains, self._reach_us = frontend, trains, span_us(rate_hz)
        _check_trains(trains, frames / rate_hz)
        self._blocks = counts[:frames].reshape(-1, frontend.block_frames, counts.shape[1])
        self._raw = counts[:frames].astype(np.float64)
        self._rest = np.arange(frames) < frames_of(trains[0], rate_hz, LEAD_US, 0).start
        _check_signal(frontend, self._raw, self._rest)
        self._legs = {
            leg: [train for train in trains if train.leg == leg]
            for leg in sorted({train.leg for train in trains})
        }
        self._quiet = ~during(trains, frames, rate_hz, LEAD_US, _SETTLING_US)
        self._whitening = whitening_filter(self._raw[self._rest])
        self._regression = Regression(self._raw, self._rest, trains, frontend, self._whitening)

    def cleaners(self) -> list[Cleaner]:
        unlimited = np.full(self._raw.shape[1], np.inf)
        held_out = {method: self._raw.copy() for method in METHODS}
        turns = {train: i % _FOLDS for its in self._legs.values() for i, train in enumerate(its)}
        # A train owns the frames up to the next, and the first also owns the rest before it.
        starts = [self._frames(train).start for train in self._trains[1:]]
        owners = np.searchsorted(starts, np.arange(len(self._raw)), side="right")
        folds = np.array([turns[train] for train in self._trains])[owners]
        for fold in range(_FOLDS):
            for method, legs in self._designs(self._rest | (folds != fold)).items():
                held_out[method][folds == fold] = self._run(legs, unlimited)[folds == fold]
        limits = self._limits(held_out[TEMPLATES])
        return [
            self._assess(quantise(self._frontend, legs, limits), method, held_out[method])
            for method, legs in self._designs(np.ones(len(self._raw), bool)).items()
        ]

    def _frames(self, train: Train) -> slice:
        return frames_of(train, self._frontend.rate_hz, LEAD_US, self._reach_us)

    def _designs(self, rows: Rows) -> dict[str, list[LegDesign]]:
        fitted = self._regression.fit(rows)
        designs = {method: [LegDesign()] * len(_LEGS) for method in METHODS}
        for leg, design in fitted.items():
            designs[TEMPLATES][leg] = design
        channels = self._raw.shape[1]
        most_rank = 1 + (channels * self._frontend.rate_hz <= _SECOND_SOURCE_SAMPLES_A_S)
        left = self._run(designs[TEMPLATES], np.full(channels, np.inf))
        for leg, design in fitted.items():
            pulsing = rows & during(self._legs[leg], len(rows), self._frontend.rate_hz, 0, 0)
            quiet = rows & self._quiet
            sources = excess_sources(left, quiet, pulsing, most_rank, self._whitening)
            designs[BOTH][leg] = design._replace(sources=sources)
            sources = null_sources(self._raw, self._rest, pulsing, min(MAX_RANK, channels - 1))
            designs[PROJECTION][leg] = LegDesign(design.period_us, sources=sources)
        return designs

    def _run(self, legs: list[LegDesign], limits: Floats) -> Floats:
        cleaned, _ = clean(quantise(self._frontend, legs, limits), self._blocks, self._trains)
        return cleaned.reshape(self._raw.shape).astype(np.float64)

    def _limits(self, cleaned: Floats) -> Floats:
        quiet = self._quiet.reshape(len(self._blocks), -1).all(axis=1)
        steps = np.diff(cleaned.reshape(self._blocks.shape)[quiet], axis=1)[:, ::2]
        roughness = (steps**2).sum(axis=1)
        typical, largest = np.median(roughness, axis=0), roughness.max(axis=0)
        return np.asarray(
            np.maximum(_ROUGHNESS_OVER_MEDIAN * typical, _ROUGHNESS_OVER_LARGEST * largest)
        )

    def _assess(self, params: bytes, method: str, cleaned: Floats) -> Cleaner:
        rate_hz = self._frontend.rate_hz
        edges = np.flatnonzero(np.diff(self._quiet & ~self._rest, prepend=False, append=False))
        gaps = [slice(first, end) for first, end in edges.reshape(-1, 2)]
        parts = [[self._frames(train) for train in its] for its in self._legs.values()]
        overall, by_channel = zip(
            *(assessment.residual(cleaned, rate_hz, its, gaps) for its in parts), strict=True
        )
        suppression_db = min(
            assessment.suppression_db(self._raw, cleaned, rate_hz, its, gaps) for its in parts
        )
        return Cleaner(
            params, method, suppression_db, max(overall, key=abs), max(by_channel, key=abs)
        )


def _check_shape(frontend: Frontend, counts: NDArray[np.int16]) -> None:
    channels = len(frontend.channels)
    if counts.dtype != np.int16 or counts.shape[1:] != (channels,):
        raise BdbciError(
            f"got a calibration of {counts.dtype} with the shape {counts.shape}. Give the "
            f"converter's int16 counts as [frame, channel], for the model's {channels} channels."
        )


def _check_trains(trains: list[Train], duration_s: float) -> None:
    again = "Record the calibration again, with the trains of `calibration_plan`."
    for train in trains:
        if not (
            train.leg in range(len(_LEGS))
            and LEAST_PERIOD_US <= train.period_us <= MAX_PERIOD_US
            and train.pulses * train.period_us >= _LEAST_TRAIN_S * 1e6
            and _LEAST_REST_S * 1e6 <= train.first_us < train.last_us < duration_s * 1e6
        ):
            raise BdbciError(
                f"the calibration cannot use {train}. A train needs leg 0 or 1, a period of "
                f"{LEAST_PERIOD_US} to {MAX_PERIOD_US} us and {_LEAST_TRAIN_S} s of pulses, "
                f"between {_LEAST_REST_S:g} s of rest and the end at {duration_s:.1f} s. {again}"
            )
    for before, after in pairwise(trains):
        if (gap_us := after.first_us - before.last_us) < _SETTLING_US + _LEAST_GAP_S * 1e6:
            raise BdbciError(
                f"the train at {after.first_us / 1e6:.2f} s follows a gap of {gap_us / 1e6:.2f} s; "
                f"the calibration needs {_SETTLING_US / 1e6 + _LEAST_GAP_S:g} s. {again}"
            )
    for leg in {train.leg for train in trains} or {0}:
        periods_us = [train.period_us for train in trains if train.leg == leg]
        if len(periods_us) < _LEAST_TRAINS or len(set(periods_us)) > 1:
            raise BdbciError(
                f"the {_LEGS[leg]} leg has {len(periods_us)} trains, with periods of "
                f"{sorted(set(periods_us))} us; it needs {_LEAST_TRAINS} or more, of one period. "
                f"{again}"
            )


def _check_signal(frontend: Frontend, counts: Floats, rest: Rows) -> None:
    names = np.array(frontend.channels)
    if (flat := np.ptp(counts[rest], axis=0) == 0).any():
        raise BdbciError(
            f"{', '.join(names[flat])} is flat at rest in the calibration. Check its lead, or "
            "train a model without it."
        )
    peaks, linear = np.abs(counts).max(axis=0), linear_counts(frontend)
    if (peaks > linear).any():
        raise DuplexRefusedError(
            f"the amplifier saturates: {', '.join(names[peaks > linear])} reached "
            f"{peaks.max() * frontend.uv_per_count:.0f} uV, and it is linear to "
            f"{linear * frontend.uv_per_count:.0f} uV. Use interleaving, lower the current, or "
            "leave out those channels."
        )
