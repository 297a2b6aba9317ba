"""A run drawn as in figure 6 of Lim et al. (2026)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from bdbci.device.run_record import RunRecord, Span
from bdbci.pages import BLUE, GREEN, GREY, ORANGE, RED
from bdbci.stimulation.plan import LEG_NAMES


def draw_run(
    figure: Figure | SubFigure, run: RunRecord, move_above: float, idle_below: float, title: str
) -> None:
    """Cue, state, P(MOVE) with its thresholds, steps, swings and stimulation, on one time axis."""
    has_decisions, has_outputs = len(run.trace.time_s) > 0, any((run.steps, run.swings, run.trains))
    heights = [2] + [4] * has_decisions + [5] * has_outputs
    top, *others = figure.subplots(
        len(heights), sharex=True, height_ratios=heights, squeeze=False
    ).flat
    top.set_title(title, loc="left", fontweight="bold")
    lanes = {"MOVE cue": (run.move_cues, ORANGE)}
    _lanes(top, lanes | {"decoded MOVE": (_moving(run), GREEN)} if has_decisions else lanes)
    for cue in run.move_cues:
        for axes in others:
            axes.axvspan(cue.start_s, cue.stop_s, color=ORANGE, alpha=0.1, linewidth=0)
    if has_decisions:
        _decisions(others[0], run, move_above, idle_below)
    if has_outputs:
        lanes = {"step": (run.steps, GREY)}
        for leg in LEG_NAMES:
            lanes[f"{leg} swing"] = ([each for each in run.swings if each.leg == leg], BLUE)
            lanes[f"{leg} stimulation"] = ([each for each in run.trains if each.leg == leg], RED)
        _lanes(others[-1], lanes)
    [top, *others][-1].set(xlabel="time (s)", xlim=(0, run.duration_s))


def _decisions(axes: Axes, run: RunRecord, move_above: float, idle_below: float) -> None:
    axes.plot(run.trace.time_s, run.trace.value, ".", color="black", markersize=2.5)
    for level, name, side in ((move_above, "enter", "bottom"), (idle_below, "leave", "top")):
        if np.isfinite(level):
            axes.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
            where = axes.get_yaxis_transform()
            axes.text(1.005, level, f"{name} {level:.2f}", transform=where, va=side, fontsize=8)
    axes.set(ylabel="P(MOVE)", ylim=(-0.08, 1.08), yticks=(0, 0.5, 1))
    if run.fell_back:
        time_s, reason = run.fell_back
        axes.axvline(time_s, color=RED)
        axes.text(time_s, 0.5, f" interleaved from here: {reason}", color=RED, va="center")


def _lanes(axes: Axes, lanes: dict[str, tuple[list[Span], str]]) -> None:
    for row, (spans, colour) in enumerate(lanes.values()):
        bars = [(span.start_s, span.stop_s - span.start_s) for span in spans]
        axes.broken_barh(bars, (row - 0.4, 0.8), facecolor=colour, edgecolor="white", linewidth=0.3)
    axes.set_yticks(range(len(lanes)), list(lanes))
    axes.set_ylim(len(lanes) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _moving(run: RunRecord) -> list[Span]:
    changes = np.flatnonzero(np.diff(run.trace.state, prepend=0, append=0))
    edges_s = np.append(run.trace.time_s, run.duration_s)[changes].reshape(-1, 2).tolist()
    return [Span(start_s, stop_s) for start_s, stop_s in edges_s]
