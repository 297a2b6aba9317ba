"""A run drawn as in figure 6 of Lim et al. (2026)."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from bdbci.notes import PROBABILITY, Notes
from bdbci.pages import BLUE, GREEN, GREY, ORANGE, RED
from bdbci.runs.record import RunRecord, Span
from bdbci.stimulation.plan import LEG_NAMES

Lanes = dict[str, tuple[list[Span], str]]
_LABEL_LETTERS = 22


def draw_run(
    figure: Figure | SubFigure, run: RunRecord, notes: Notes, title: str, spare_rows: int = 0
) -> Axes:
    """Cue, state, the value with its thresholds, and the outputs, on one time axis.

    Gives the last row, which is the caller's to fill if it is spare.
    """
    has_decisions, outputs = len(run.trace.time_s) > 0, _outputs(run)
    lanes = {"MOVE cue": (run.move_cues, ORANGE)}
    lanes |= {"decoded MOVE": (run.moving(), GREEN)} if has_decisions else {}
    lanes |= {"eye veto": (run.vetoes(), RED)} if notes.wrappers else {}
    heights = [len(lanes), *[4] * has_decisions, *[len(outputs)] * bool(outputs), *[3] * spare_rows]
    rows: list[Axes] = list(
        figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False).flat
    )
    rows[0].set_title(title, loc="left", fontweight="bold")
    _lanes(rows[0], lanes)
    for cue in run.move_cues:
        for axes in rows[1:]:
            axes.axvspan(cue.start_s, cue.stop_s, color=ORANGE, alpha=0.1, linewidth=0)
    if has_decisions:
        _decisions(rows[1], run, notes)
    if outputs:
        _lanes(rows[1 + has_decisions], outputs)
    rows[-1].set(xlabel="time (s)", xlim=(0, run.duration_s))
    return rows[-1]


def _outputs(run: RunRecord) -> Lanes:
    lanes: Lanes = {}
    if any((run.steps, run.swings, run.trains)):
        lanes["step"] = (run.steps, GREY)
        for leg in LEG_NAMES:
            lanes[f"{leg} swing"] = ([each for each in run.swings if each.leg == leg], BLUE)
            lanes[f"{leg} stimulation"] = ([each for each in run.trains if each.leg == leg], RED)
    if run.hand:
        for command, colour in (("close", BLUE), ("open", GREY)):
            lanes[f"{command} hand"] = ([each for each in run.hand if each.leg == command], colour)
    return lanes


def _decisions(axes: Axes, run: RunRecord, notes: Notes) -> None:
    axes.plot(run.trace.time_s, run.trace.value, ".", color="black", markersize=2.5)
    names, sides = ("enter", "leave"), ("bottom", "top")
    for level, name, side in zip(notes.thresholds or (), names, sides, strict=False):
        axes.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
        where = axes.get_yaxis_transform()
        axes.text(1.005, level, f"{name} {level:.3g}", transform=where, va=side, fontsize=8)
    axes.set_ylabel(textwrap.fill(notes.scale.name, _LABEL_LETTERS))
    if notes.scale == PROBABILITY:
        axes.set(ylim=(-0.08, 1.08), yticks=(0, 0.5, 1))
    if run.fell_back:
        time_s, reason = run.fell_back
        axes.axvline(time_s, color=RED)
        where = axes.get_xaxis_transform()
        said = f" interleaved from here: {reason}"
        axes.text(time_s, 0.5, said, transform=where, color=RED, va="center")


def _lanes(axes: Axes, lanes: Lanes) -> None:
    for row, (spans, colour) in enumerate(lanes.values()):
        bars = [(span.start_s, span.stop_s - span.start_s) for span in spans]
        axes.broken_barh(bars, (row - 0.4, 0.8), facecolor=colour, edgecolor="white", linewidth=0.3)
    axes.set_yticks(range(len(lanes)), list(lanes))
    axes.set_ylim(len(lanes) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
