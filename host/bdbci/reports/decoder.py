"""Pages about a decoder, for `train` and `evaluate`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders import find_decoder
from bdbci.decoders.interface import HostDecoder
from bdbci.decoders.measures import headings, setting_text
from bdbci.errors import BdbciError
from bdbci.files import PathLike, check_writable
from bdbci.models.evaluation import Evaluation
from bdbci.models.model import Model
from bdbci.pages import ORANGE, Page
from bdbci.recordings import IDLE, MOVE, Recording
from bdbci.reports.comparison import MEASURES
from bdbci.reports.run_page import DEFINITIONS, WINDOW_S
from bdbci.reports.run_picture import draw_run
from bdbci.reports.summary import control
from bdbci.runs.record import RunRecord, Span

_MOST_TIMELINES = 4
_TARGET_WINDOW_S = 120.0


def check_path(path: PathLike, inputs: Sequence[PathLike], other_output: PathLike | None) -> None:
    check_writable(path, inputs)
    if other_output and Path(path).resolve() == Path(other_output).resolve():
        raise BdbciError(f"{path} is named for two outputs. Give --report another name.")


def training_page(model: Model) -> Page:
    training, names = model.training, headings(model.notes)
    recordings = ", ".join(training["provenance"]["recordings"])
    page = Page(f"Model {model.model_id}", f"Trained on {recordings}", training["warnings"])
    scores = {key: each for key, each in training.items() if key.startswith("cv_")}
    facts = {names.get(key, key): each for key, each in scores.items() if each is not None}
    facts["channels"] = len(model.channels)
    if training["quantising"]:
        facts["states equal to float"] = f"{training['quantising']['state_agreement']:.2%}"
    facts["estimated load on a Pico"] = f"{training['device']['load']:.0%}"
    page.facts(facts)
    describe_model(page, model)
    return page


def evaluation_page(model: Model, recording: Recording, result: Evaluation, start_s: float) -> Page:
    page = Page(f"Model {model.model_id}", f"Evaluated on {recording.name}", result.warnings)
    decoder = find_decoder(model.decoder)
    if isinstance(decoder, HostDecoder):
        _against_target(page, model, decoder.target(model, recording, result.trace.time_s), result)
    else:
        _against_labels(page, model, recording, result, start_s)
    describe_model(page, model)
    return page


def _against_target(
    page: Page, model: Model, target: NDArray[np.float64] | None, result: Evaluation
) -> None:
    trace, names = result.trace, MEASURES | headings(model.notes)
    figures = {**result.scores, "rho": result.rho, "lag_s": result.lag_s}
    page.facts({names[key]: each for key, each in figures.items() if each is not None})
    page.heading("Timeline")
    for from_s in np.arange(trace.time_s[0], trace.time_s[-1], _TARGET_WINDOW_S)[:_MOST_TIMELINES]:
        shown = (from_s <= trace.time_s) & (trace.time_s < from_s + _TARGET_WINDOW_S)
        with page.figure(f"From {from_s:.0f} s, of {trace.time_s[-1]:.0f} s.", 10, 2.6) as figure:
            axes = figure.subplots()
            if target is not None:
                axes.plot(trace.time_s[shown], target[shown], color=ORANGE, label="target")
            decoded = np.where(trace.has_signal, trace.value, np.nan)
            axes.plot(trace.time_s[shown], decoded[shown], "k", linewidth=0.9, label="decoded")
            axes.set(xlabel="time (s)", ylabel=model.notes.scale.name)
            figure.legend(loc="outside right upper")


def _against_labels(
    page: Page, model: Model, recording: Recording, result: Evaluation, start_s: float
) -> None:
    trace, stop_s, notes = result.trace, float(result.trace.time_s[-1]), model.notes
    moves = [Span(a, b) for a, b in model.classes.spans_s(recording).tolist()]
    record = RunRecord(stop_s, moves, trace, [], [], [], 0.0, None).between(start_s, stop_s)
    figures = {"rho": result.rho, "lag_s": result.lag_s, **control(record), **result.scores}
    if result.rho is not None:
        names = MEASURES | headings(notes)
        page.facts({names.get(key, key): each for key, each in figures.items()})
        page.text(f"{DEFINITIONS} Here the cues are the labels, and all but MOVE counts as IDLE.")
    page.heading("Timeline")
    for from_s in np.arange(start_s, stop_s, WINDOW_S)[:_MOST_TIMELINES]:
        to_s = min(from_s + WINDOW_S, stop_s)
        caption = f"From {from_s:.0f} s to {to_s:.0f} s of {stop_s:.0f} s."
        with page.figure(caption, 10, 3) as figure:
            draw_run(figure, record.between(from_s, to_s), notes, "").set_xlim(from_s, to_s)
    if result.rho is not None:
        labels = model.classes.at(recording, trace.time_s - (result.lag_s or 0))
        values = [trace.value[trace.has_signal & (labels == each)] for each in (IDLE, MOVE)]
        caption = "The decoder's value by label, at the best lag, and the thresholds."
        with page.figure(caption, 6, 2.6) as figure:
            axes = figure.subplots()
            axes.hist(values, bins=20, label=["IDLE", "MOVE"])
            for level in notes.thresholds or ():
                axes.axvline(level, color="black", linestyle="--", linewidth=0.8)
            axes.set(xlabel=notes.scale.name, ylabel="decisions")
            figure.legend(loc="outside right upper")


def describe_model(page: Page, model: Model) -> None:
    find_decoder(model.decoder).describe(page, model)
    page.heading("Settings")
    chosen = {"decoder": model.decoder, **model.training["chosen"]}
    page.table(["", ""], [[name, setting_text(value)] for name, value in chosen.items()])
