"""The paper's four conditions on the virtual bench, in both modes and on both targets."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import mean

from bdbci.bench.trial import CONDITIONS, configured_rig
from bdbci.decoders.walk.subject import REACTION_S, simulated_recording
from bdbci.models.training import train
from bdbci.runs.record import RunRecord
from bdbci.scores.correlation import Score
from benchmarks.figure import Figure

_TRAINING_S, _RUN_S = 300, 150  # as in the paper
_PAPER = {  # rho and lag, from Lim et al. (2026)
    "decoder": (0.89, 2.2),
    "exoskeleton": (0.93, 3.6),
    "stimulation": (0.94, 3.8),
    "both": (0.92, 3.5),
}
_MODES = ("interleaved", "duplex")

Runs = dict[tuple[str, str], RunRecord]


def measure() -> Iterator[Figure]:
    recording = simulated_recording(_TRAINING_S)
    image = train(recording).image
    for target in ("cpython", "m0"):
        yield from _figures(f"loop_{target}", _runs(target, image, list(CONDITIONS)))
    image = train(recording, preset="paper").image
    yield from _figures("loop_paper_decoder", _runs("cpython", image, ["both"]))


def _runs(target: str, image: bytes, conditions: list[str]) -> Runs:
    subject = simulated_recording(_RUN_S, session=1)
    with configured_rig(target, image) as rig:
        rig.calibrate()
        return {
            (name, mode): rig.run(replace(CONDITIONS[name], duplex=mode == "duplex"), subject)
            for name in conditions
            for mode in _MODES
        }


def _score(run: RunRecord) -> Score:
    score = run.score()
    if score is None or run.fell_back:
        raise RuntimeError(f"the run made no decisions, or fell back: {run.fell_back}")
    return score


def _figures(prefix: str, runs: Runs) -> Iterator[Figure]:
    for (condition, mode), run in runs.items():
        name, (rho, lag_s) = f"{prefix}_{condition}_{mode}", _score(run)
        paper_rho, paper_lag_s = _PAPER[condition]
        yield Figure(f"{name}_rho", rho, "simulation", f"paper {paper_rho}")
        detail = f"paper {paper_lag_s}; {lag_s - REACTION_S:.2f} less the subject's reaction time"
        yield Figure(f"{name}_lag_s", lag_s, "simulation", detail)
        if CONDITIONS[condition].step:
            detail = "paper 0.29; the exoskeleton's 2.5 s steps allow 0.4"
            least = 0.37 if mode == "duplex" else None
            rate = run.steps_per_s() or 0.0
            yield Figure(f"{name}_steps_per_s", rate, "simulation", detail, at_least=least)
    yield _ratio(f"{prefix}_lag_ratio", *(_score(runs["both", mode]).lag_s for mode in _MODES))
    # Interleaving delays only the stops, and the best lag sits anywhere between starts and stops.
    latencies_s = []
    for mode in _MODES:
        start_s, stop_s = (mean(runs["both", mode].latencies_s(move)) for move in (True, False))
        latencies_s.append((start_s + stop_s) / 2)
        detail = f"mean, from a cue to the state: {start_s:.2f} to start, {stop_s:.2f} to stop"
        yield Figure(f"{prefix}_both_{mode}_latency_s", latencies_s[-1], "simulation", detail)
    yield _ratio(f"{prefix}_latency_ratio", *latencies_s)


def _ratio(name: str, paused_s: float, duplex_s: float) -> Figure:
    ratio = (duplex_s - REACTION_S) / (paused_s - REACTION_S)
    detail = (
        f"full duplex over interleaved, each less the mean reaction time of {REACTION_S:g} s; "
        f"{duplex_s / paused_s:.2f} with it"
    )
    return Figure(name, ratio, "simulation", detail, at_most=0.5)
