"""Pages about a decoder, for `train` and `evaluate`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bdbci.decoders import find_decoder
from bdbci.decoders.measures import setting_text
from bdbci.device.run_picture import draw_run
from bdbci.device.run_record import RunRecord, Span
from bdbci.errors import BdbciError
from bdbci.evaluation import Evaluation
from bdbci.files import PathLike, check_writable
from bdbci.model import Model
from bdbci.pages import Page
from bdbci.recordings import IDLE, MOVE, Recording
from bdbci.reports.comparison import MEASURES
from bdbci.reports.run_page import DEFINITIONS, WINDOW_S
from bdbci.runs.summary import control

_MOST_TIMELINES = 4


def check_path(path: PathLike, inputs: Sequence[PathLike], other_output: PathLike | None) -> None:
    check_writable(path, inputs)
    if other_output and Path(path).resolve() == Path(other_output).resolve():
        raise BdbciError(f"{path} is named for two outputs. Give --report another name.")


def training_page(model: Model) -> Page:
    training = model.training
    recordings = ", ".join(training["provenance"]["recordings"])
    page = Page(f"Model {model.model_id}", f"Trained on {recordings}", training["warnings"])
    page.facts(
        {
            "cross-validated rho": training["cv_rho"],
            "lag (s)": training["cv_lag_s"],
            "channels": len(model.frontend.channels),
            "states equal to float": f"{training['quantising']['state_agreement']:.2%}",
        }
    )
    _describe_model(page, model)
    return page


def evaluation_page(model: Model, recording: Recording, result: Evaluation, start_s: float) -> Page:
    page = Page(f"Model {model.model_id}", f"Evaluated on {recording.name}", result.warnings)
    trace, stop_s = result.trace, float(result.trace.time_s[-1])
    moves = [Span(a, b) for a, b in model.classes.spans_s(recording).tolist()]
    record = RunRecord(stop_s, moves, trace, [], [], [], 0.0, None).between(start_s, stop_s)
    figures = {"rho": result.rho, "lag_s": result.lag_s, **control(record)}
    if result.rho is not None:
        page.facts({name: figures[key] for key, name in MEASURES.items()})
        page.text(f"{DEFINITIONS} Here the cues are the labels, and all but MOVE counts as IDLE.")
    page.heading("Timeline")
    for from_s in np.arange(start_s, stop_s, WINDOW_S)[:_MOST_TIMELINES]:
        to_s = min(from_s + WINDOW_S, stop_s)
        with page.figure(
            f"From {from_s:.0f} s to {to_s:.0f} s of {stop_s:.0f} s.", 10, 3
        ) as figure:
            draw_run(figure, record.between(from_s, to_s), *model.float_model.thresholds, "")
            figure.axes[0].set_xlim(from_s, to_s)
    if result.rho is not None:
        labels = model.classes.at(recording, trace.time_s - (result.lag_s or 0))
        values = [trace.value[trace.has_signal & (labels == each)] for each in (IDLE, MOVE)]
        with page.figure(
            "P(MOVE) by label, at the best lag, and the thresholds.", 6, 2.6
        ) as figure:
            axes = figure.subplots()
            axes.hist(values, bins=20, range=(0, 1), label=["IDLE", "MOVE"])
            for level in model.float_model.thresholds:
                axes.axvline(level, color="black", linestyle="--", linewidth=0.8)
            axes.set(xlabel="P(MOVE)", ylabel="decisions")
            figure.legend(loc="outside right upper")
    _describe_model(page, model)
    return page


def _describe_model(page: Page, model: Model) -> None:
    find_decoder(model.decoder).describe(page, model)
    page.heading("Settings")
    chosen = {"decoder": model.decoder, **model.training["chosen"]}
    page.table(["", ""], [[name, setting_text(value)] for name, value in chosen.items()])
