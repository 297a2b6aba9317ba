"""One model on one recording, with modelled stimulation that knows nothing of the labels."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.bench.stimulator.artifact import Artifact, Floats
from bdbci.duplex import CALIBRATION_S, DuplexRefusedError, Train, calibration_plan, clean
from bdbci.duplex.calibration import choose, fit_methods
from bdbci.models.model import Model
from bdbci.recordings import IDLE, Recording
from bdbci.scores.correlation import score_trace
from bdbci.scores.trace import Trace
from bdbci.signals.feed import Feed, to_counts
from bdbci_core.kernel_ids import CLEAN_UNTRUSTED, SPOILT
from testkit.stimulated import drives, stimulated_counts, swings, trains_of

CHOSEN, UNCLEANED, BLANKING = "chosen", "no cleaning", "blanking"
UNHEEDED = "chosen with its status ignored"
_BLANKED_US = 4000  # the main lobes of a pulse behind the 200 Hz low-pass


class Outcome(NamedTuple):
    """`Trial.run` gives each less its value without stimulation."""

    rho: float
    move_at_rest: float  # the share of decisions that are MOVE, among those labelled IDLE
    untrusted: float  # the share of blocks that the kernel flagged


class Trial:
    """The calibration is the start of `training`. Its labels are ignored, so it is not all rest."""

    def __init__(
        self, model: Model, training: Recording, test: Recording, start_s: float, max_lag_s: float
    ) -> None:
        self._model, self._max_lag_s = model, max_lag_s
        self._feed = Feed(test, model.frontend, start_s)
        self._calibration_uv, _ = _read(Feed(training, model.frontend, 0, CALIBRATION_S + 0.1))
        self._signal_uv, self._flags = _read(self._feed)
        self.rms_uv = float(np.sqrt(np.mean(self._calibration_uv**2)))
        self.unstimulated = self._score(to_counts(self._signal_uv, model.frontend.uv_per_count))

    def run(self, frequency_hz: int, size: float, seed: int) -> dict[str, Outcome]:
        """By method; none if the amplifier saturates, and no CHOSEN if full duplex is refused.

        Only CHOSEN heeds the kernel's status, so the others show what the cleaning alone does.
        """
        frontend, duration_s = self._model.frontend, self._feed.n_blocks * self._feed.block_s
        setup = (len(frontend.channels), frontend.rate_hz, drives(frequency_hz), size * self.rms_uv)
        artifact = partial(Artifact, *setup, seed=seed)
        trains = trains_of(calibration_plan(), frequency_hz)
        counts = stimulated_counts(self._calibration_uv, frontend, artifact(session=0), trains)
        try:
            cleaners = fit_methods(frontend, counts, trains)
        except DuplexRefusedError:
            return {}
        trains = trains_of(swings(duration_s, seed), frequency_hz)
        counts = stimulated_counts(self._signal_uv, frontend, artifact(session=1), trains)
        scores = {
            UNCLEANED: self._score(counts),
            BLANKING: self._score(_blank(counts, frontend.rate_hz, trains)),
        }
        runs = {each.method: clean(each.params, self._blocks(counts), trains) for each in cleaners}
        scores |= {method: self._score(cleaned) for method, (cleaned, _) in runs.items()}
        with suppress(DuplexRefusedError):
            method = choose(cleaners).method
            cleaned, status = runs[method]
            scores[CHOSEN] = self._score(cleaned, status & CLEAN_UNTRUSTED != 0)
            scores[UNHEEDED] = scores[method]
        return {name: Outcome(*np.subtract(s, self.unstimulated)) for name, s in scores.items()}

    def _blocks(self, counts: NDArray[np.int16]) -> NDArray[np.int16]:
        return counts.reshape(self._feed.n_blocks, -1, counts.shape[-1])

    def _score(
        self, counts: NDArray[np.int16], untrusted: NDArray[np.bool_] | bool = False
    ) -> Outcome:
        """A decision lost to an untrusted block is IDLE, and is scored like any other."""
        feed, decoder = self._feed, self._model.kernel()
        steps = zip(self._blocks(counts), self._flags | untrusted * SPOILT, strict=True)
        trace = Trace.from_decisions(np.vstack([decoder.run(b[None], f) for b, f in steps]), feed)
        trace = replace(trace, has_signal=np.ones_like(trace.has_signal))
        labels_at = partial(self._model.classes.at, feed.recording)
        end_s = feed.start_s + feed.n_blocks * feed.block_s
        score = score_trace(trace, labels_at, feed.start_s, end_s, self._max_lag_s)
        moving = trace.state[labels_at(trace.time_s) == IDLE].mean()
        return Outcome(score.rho if score else 0.0, float(moving), float(np.mean(untrusted)))


def _read(feed: Feed) -> tuple[Floats, NDArray[np.int64]]:
    """[frame, channel], and each block's flags."""
    runs = list(feed.microvolts())
    flags = np.concatenate([np.full(len(blocks), flag) for blocks, flag in runs])
    return np.vstack([blocks.reshape(-1, blocks.shape[2]) for blocks, _ in runs]), flags


def _blank(counts: NDArray[np.int16], rate_hz: float, trains: Sequence[Train]) -> NDArray[np.int16]:
    """Bridge the samples after each pulse with a line, for at most half of its period."""
    times_us = np.arange(len(counts)) * 1e6 / rate_hz
    kept = np.ones(len(counts), bool)
    for train in trains:
        since_us = times_us - train.first_us
        inside = (since_us >= 0) & (since_us < train.pulses * train.period_us)
        kept &= ~inside | (since_us % train.period_us >= min(_BLANKED_US, train.period_us / 2))
    bridged = [np.interp(times_us, times_us[kept], channel[kept]) for channel in counts.T]
    return np.asarray(np.rint(np.column_stack(bridged)), np.int16)
