"""A decoder walks a simulated exoskeleton, with sensation: interleaved, and in full duplex."""

from collections.abc import Callable
from dataclasses import astuple, replace
from pathlib import Path
from statistics import mean
from typing import Any

from matplotlib.figure import Figure

from bdbci.bench.demos.parts import show_picture, simulated_warning, table_lines
from bdbci.bench.stimulator.tissue import TYPICAL_ARTIFACT_UV
from bdbci.bench.subjects import subject_for
from bdbci.bench.trial import CONDITIONS, configured_rig
from bdbci.models.model import Model
from bdbci.pages import Page, format_value
from bdbci.reports.run_picture import draw_run
from bdbci.runs.cues import Cues
from bdbci.runs.record import RunRecord

SIMULATED = simulated_warning("exoskeleton")

_RUN_S = 90.0
_MODES = {"interleaved": "Interleaved, as in the paper", "duplex": "Full duplex"}
_COLUMNS = {
    "rho": "rho",
    "lag_s": "lag (s)",
    "start_s": "start (s)",
    "stop_s": "stop (s)",
    "steps": "steps",
    "steps_per_s": "steps/s",
}
_PAPER = {"rho": 0.92, "lag_s": 3.5, "steps_per_s": 0.29}
_PICTURE_IN = (10.0, 7.6)


def demo(
    model: Model, report: Path, picture: Path, target: str, say: Callable[[str], None]
) -> tuple[dict[str, Any], str]:
    say(f"flashing a virtual {target} device")
    with configured_rig(target, model.image) as rig:
        say("calibrating full duplex, at rest")
        cleaner = rig.calibrate()
        say(f"walking for {_RUN_S:.0f} simulated seconds in each mode")
        subject = subject_for(model.image, model.decoder, _RUN_S, 1, False, astuple(Cues()))
        runs = {
            mode: rig.run(replace(CONDITIONS["both"], duplex=mode == "duplex"), subject)
            for mode in _MODES
        }
        totals = rig.session.totals()
        legs = {
            name: leg | totals[name]._asdict() for name, leg in rig.session.setup.legs().items()
        }
    result: dict[str, Any] = {
        "target": target,
        "model_id": model.model_id,
        "cv_rho": model.training["cv_rho"],
        "suppression_db": cleaner.suppression_db,
        "runs": {mode: _figures(run) for mode, run in runs.items()},
        "stimulation": legs,
    }
    _page(result, runs, model, picture).write(report)
    return result, _text(result)


def _text(result: dict[str, Any]) -> str:
    rows = [["", *_COLUMNS.values()], *_rows(result)]
    return "\n".join([SIMULATED, "", *table_lines(rows, 26, 10), *_fallbacks(result)])


def _figures(run: RunRecord) -> dict[str, Any]:
    score = run.score()
    starts_s, stops_s = run.latencies_s(move=True), run.latencies_s(move=False)
    return {
        "rho": score.rho if score else None,
        "lag_s": score.lag_s if score else None,
        "start_s": mean(starts_s) if starts_s else None,
        "stop_s": mean(stops_s) if stops_s else None,
        "steps": len(run.steps),
        "steps_per_s": run.steps_per_s(),
        "trains": len(run.trains),
        "fell_back": run.fell_back[1] if run.fell_back else None,
    }


def _rows(result: dict[str, Any]) -> list[list[str]]:
    named = {f"{mode} (simulated)": run for mode, run in result["runs"].items()}
    named["Lim et al. 2026 (a person)"] = _PAPER
    return [
        [name, *(format_value(run.get(key)) for key in _COLUMNS)] for name, run in named.items()
    ]


def _fallbacks(result: dict[str, Any]) -> list[str]:
    reason = result["runs"]["duplex"]["fell_back"]
    return [f"Full duplex fell back to interleaving: {reason}."] if reason else []


def _draw(figure: Figure, runs: dict[str, RunRecord], model: Model) -> None:
    for part, (mode, run) in zip(
        figure.subfigures(len(runs), squeeze=False).flat, runs.items(), strict=True
    ):
        rho, lag_s = (format_value(_figures(run)[key]) for key in ("rho", "lag_s"))
        title = f"{_MODES[mode]}: rho {rho} at a lag of {lag_s} s (simulated subject)"
        draw_run(part, run, model.notes, title)


def _page(result: dict[str, Any], runs: dict[str, RunRecord], model: Model, picture: Path) -> Page:
    subtitle = f"The firmware on the virtual {result['target']} target"
    page = Page("Walking with sensation", subtitle, [SIMULATED, *_fallbacks(result)])
    page.table(["", *_COLUMNS.values()], _rows(result))
    page.text(
        "rho is the correlation of the decoded state with the cue, at the best lag. Start and "
        "stop are the mean delays from a cue to the state. All three include the subject's "
        "reaction time. Steps a second are counted while walking."
    )
    caption = (
        "MOVE starts a step, and each swing is answered with that leg's train. Interleaved, the "
        "device decides nothing from the start of a step until the amplifier has settled. In full "
        "duplex it removes the artifact and goes on deciding."
    )
    show_picture(page, picture, caption, _PICTURE_IN, lambda figure: _draw(figure, runs, model))
    page.heading("The device")
    page.facts(
        {
            "model": result["model_id"],
            "cross-validated rho": result["cv_rho"],
            "artifact (uV RMS)": TYPICAL_ARTIFACT_UV,
            "suppression (dB)": result["suppression_db"],
        }
    )
    keys = ("contacts", "current_ma", "frequency_hz", "phase_us", "access_ohm", "trains", "pulses")
    page.table(
        ["leg", "contacts", "mA", "Hz", "us a phase", "Ohm", "trains", "pulses"],
        [[name, *(leg[key] for key in keys)] for name, leg in result["stimulation"].items()],
    )
    page.text("Trains and pulses are the device's own totals, calibration included.")
    return page
