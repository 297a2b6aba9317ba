"""Choosing the state machine's thresholds from cued runs (Lim et al. 2026, section 2.11).

MOVE's threshold is the 90th percentile of P(MOVE) under IDLE cues, and IDLE's is the 10th under
MOVE cues: each is the value that the wrong cue rarely passes. docs/console.md gives the reasons.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.interface import Waits
from bdbci.decoders.switch import Switch
from bdbci.errors import BdbciError
from bdbci.models.model import Model
from bdbci.notes import PROBABILITY, Scale
from bdbci.runs.record import RunRecord
from bdbci.scores.trace import Trace

Floats = NDArray[np.float64]

HISTOGRAM_BINS = 20
_LOWEST, _HIGHEST = 0.02, 0.98  # Nearer to 0 or 1, a state could be entered and never left.
_HYSTERESIS = 0.1  # of the gap, each way: a gap from 0 to 1 gives the paper's 0.6 and 0.4
_LEAST_DECISIONS = 10  # under each cue
_PAPER_LEAST_RHO = 0.85


class Thresholds(NamedTuple):
    move_above: float
    idle_below: float


@dataclass(frozen=True)
class Calibration:
    """Each rho is a mean over the runs, from their P(MOVE) replayed through the state machine."""

    runs: int
    percentiles: Thresholds  # as measured
    proposed: Thresholds  # after crossing and the ends of the range have been dealt with
    proposed_rho: float
    before: Thresholds
    before_rho: float
    chosen: Thresholds
    histograms: dict[str, list[float]]  # by cue: the share of decisions in each bin of the scale
    remarks: list[str]
    warnings: list[str]


def calibrate(model: Model, runs: Sequence[RunRecord]) -> Calibration:
    """From runs of this decoder with outputs off, in which P(MOVE) is free of the thresholds."""
    idle, move = values_by_cue(runs)
    percentiles = Thresholds(float(np.percentile(idle, 90)), float(np.percentile(move, 10)))
    scale = model.notes.scale
    proposed, remarks = usable_thresholds(percentiles, scale)
    before = Thresholds(*model.notes.thresholds or ())
    proposed_rho, before_rho = (replayed_rho(model, runs, each) for each in (proposed, before))
    if proposed_rho <= before_rho:
        remarks.append("The proposed thresholds control no better, so those in use are kept.")
    warnings = []
    rho = max(proposed_rho, before_rho)
    if rho < _PAPER_LEAST_RHO and model.notes.effector == "exoskeleton":
        warnings.append(
            f"rho is {rho:.2f}, below the {_PAPER_LEAST_RHO} that Lim et al. (2026) require "
            "before walking. Record and train again, perhaps with other channels"
        )
    histograms = {
        cue: (np.histogram(values, HISTOGRAM_BINS, scale[1:])[0] / len(values)).tolist()
        for cue, values in (("idle", idle), ("move", move))
    }
    chosen = proposed if proposed_rho > before_rho else before
    return Calibration(
        len(runs),
        percentiles,
        proposed,
        proposed_rho,
        before,
        before_rho,
        chosen,
        histograms,
        remarks,
        warnings,
    )


def calibration_text(rounds: Sequence[Calibration]) -> str:
    lines = ["runs  percentiles    proposed       rho    in use before  rho    (MOVE / IDLE)"]
    for each in rounds:
        pairs = (each.percentiles, each.proposed, each.before)
        measured, proposed, before = (f"{move:.3f} / {idle:.3f}" for move, idle in pairs)
        lines.append(
            f"{each.runs:4}  {measured}  {proposed}  {each.proposed_rho:.3f}  "
            f"{before}  {each.before_rho:.3f}"
        )
    return "\n".join(lines + rounds[-1].remarks)


def values_by_cue(runs: Sequence[RunRecord]) -> tuple[Floats, Floats]:
    """P(MOVE) under IDLE and under MOVE, with each run's cues delayed by its lag."""
    idle, move = [], []
    for run in runs:
        score, trace = run.score(), run.trace
        cued_s = trace.time_s - (score.lag_s if score else 0.0)
        moving = np.zeros(len(cued_s), bool)
        for cue in run.move_cues:
            moving |= (cued_s >= cue.start_s) & (cued_s < cue.stop_s)
        idle += trace.value[_decoded(trace) & ~moving].tolist()
        move += trace.value[_decoded(trace) & moving].tolist()
    if min(len(idle), len(move)) < _LEAST_DECISIONS:
        raise BdbciError(
            f"there are {len(idle)} decisions under IDLE cues and {len(move)} under MOVE cues, and "
            f"calibrating needs {_LEAST_DECISIONS} of each. Check the signal, or run for longer."
        )
    return np.array(idle), np.array(move)


def usable_thresholds(
    percentiles: Thresholds, scale: Scale = PROBABILITY
) -> tuple[Thresholds, list[str]]:
    """Uncrossed and away from the ends of the scale, with a remark on each change."""
    (move_above, idle_below), remarks = percentiles, []
    if move_above < idle_below:
        middle, gap = (move_above + idle_below) / 2, idle_below - move_above
        move_above, idle_below = middle + _HYSTERESIS * gap, middle - _HYSTERESIS * gap
        remarks.append(
            "The percentiles cross, because the two cues are well apart. "
            "The proposed thresholds lie either side of the middle of the gap."
        )
    least, most = scale.value(_LOWEST), scale.value(_HIGHEST)
    held = np.clip([move_above, idle_below], least, most)
    if held.tolist() != [move_above, idle_below]:
        remarks.append(
            f"A threshold was too near {scale.least:g} or {scale.most:g} to be passed, and is held "
            f"within {least:g} to {most:g}."
        )
    return Thresholds(*held.round(3).tolist()), remarks


def replayed_rho(model: Model, runs: Sequence[RunRecord], thresholds: Thresholds) -> float:
    fitted = model.float_model.with_thresholds(*thresholds)
    rhos = []
    for run in runs:
        trace = run.trace
        switch = fitted.switch() if isinstance(fitted, Waits) else Switch(*thresholds)
        states = switch.run(trace.value, _decoded(trace))
        replayed = replace(trace, state=states.astype(np.int8))
        score = replace(run, trace=replayed).score()
        rhos.append(score.rho if score else 0.0)
    return float(np.mean(rhos))


def _decoded(trace: Trace) -> NDArray[np.bool_]:
    """A vetoed decision's value is 0, whatever the brain did."""
    return trace.has_signal if trace.vetoed is None else trace.has_signal & ~trace.vetoed
