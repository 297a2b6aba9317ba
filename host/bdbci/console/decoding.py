"""The actions that choose, train, flash and calibrate a decoder."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from bdbci.bench.demos.graded import SETTINGS as BENCH_SURFACE
from bdbci.bench.subjects import train_example
from bdbci.console.catalogue import typed_options
from bdbci.console.day import LOG, MODEL, Day
from bdbci.console.fields import Fields
from bdbci.decoders import DECODERS, WRAPPERS, declaration_of
from bdbci.errors import BdbciError
from bdbci.models.model import Model, load_model
from bdbci.protocols import procedures
from bdbci.protocols.settings_file import is_surface
from bdbci.runs.reader import read_log
from bdbci.stimulation.plan import parse_stimulation, read_stimulation
from bdbci_core.image import AMPLIFIER_INPUTS


def choose_decoder(day: Day, fields: Fields) -> None:
    day.decoder = fields.choice("decoder", DECODERS)


def train(day: Day, fields: Fields) -> None:
    on_host = declaration_of(day.decoder).learns_from == "target"
    # The device never sees the signal of a decoder on the host, so it cannot have recorded it.
    sources = [fields.path("file")] if on_host else _logs(day, fields)
    path = day.folder.new("model", MODEL)
    words: list[str | Path] = ["train", *sources, "-o", path, f"--decoder={day.decoder}"]
    words += ["--preset=paper"] * fields.flag("paper")
    options = typed_options(day.decoder)
    for keyword, value in fields.options(options).items():
        words.append(options[keyword].flag + ("" if value is True else f"={value}"))
    day.in_background("Training", words, lambda: f"Trained {path.name}. Next: flash it.")


def train_simulated(day: Day, _: Fields) -> None:
    """Each decoder has a simulated subject of its own, which its model brings to the bench."""
    attendant, decoder = day.station.device(), day.decoder
    if not attendant.simulated:
        raise BdbciError("a model of a simulated subject is only for a simulated device.")

    def work() -> None:
        model = attendant.compute(partial(train_example, decoder))
        model.save(path := day.folder.new("model", MODEL))
        day.relist()
        day.station.tell(f"Trained {path.name} on the simulated subject. Next: flash it.")

    day.station.begin("training", work)


def cancel_background(day: Day, _: Fields) -> None:
    day.cancel_background()


def flash(day: Day, fields: Fields) -> None:
    _flash(day, load_model(day.folder.pick(fields.text("model"), "model", MODEL)))


def flash_surface(day: Day, fields: Fields) -> None:
    attendant = day.station.ready_device()
    if not day.active_model().host_channels:
        raise BdbciError("surface settings go only with a graded model. Flash one in step 3.")
    plan = read_stimulation(fields.path("file"))
    with attendant.at_work():
        attendant.session.configure(plan=plan)
    day.station.offer = None
    day.station.tell("The device holds the surface settings, and is disarmed.")


def calibrate(day: Day, fields: Fields) -> None:
    attendant, model = day.station.ready_device(), day.active_model()
    cues, runs, duration_s = fields.cues(), fields.whole("runs"), fields.positive("duration_s")
    procedures.check_calibration(model, cues, runs, duration_s)

    def work() -> None:
        history: list[dict[str, Any]] = []
        day.calibration = {"planned": runs, "scale": model.notes.scale, "runs": []}
        for found, result in procedures.calibrate_thresholds(
            attendant, model, lambda: day.folder.new("calibration", LOG), cues, runs, duration_s
        ):
            if found.chosen != found.before:
                result.save(day.folder.new("model", MODEL))
                day.relist()
            history.append(asdict(found))
            day.calibration = {**day.calibration, "runs": list(history)}
        day.station.tell("The thresholds are calibrated, and the device holds them.")

    day.station.begin("calibrating thresholds", work)


def set_thresholds(day: Day, fields: Fields) -> None:
    day.station.ready_device()
    chosen = fields.positive("move_above"), fields.positive("idle_below")
    model = day.active_model().with_thresholds(*chosen)
    model.save(day.folder.new("model", MODEL))
    day.relist()
    _flash(day, model)


def _logs(day: Day, fields: Fields) -> list[str | Path]:
    attendant = day.station.device()
    logs = [day.folder.pick(name, "training", LOG) for name in fields.texts("recordings")]
    ticked = fields.texts("inputs")
    inputs = [number for number in range(AMPLIFIER_INPUTS) if str(number) in ticked]
    if not logs or not inputs:
        raise BdbciError("there is nothing to train on. Tick a recording and some channels.")
    if attendant.run and attendant.run.path in logs:
        raise BdbciError(f"{attendant.run.path.name} is still being recorded. Wait for its end.")
    words: list[str | Path] = [*logs, "--move=move"]
    if len(inputs) < AMPLIFIER_INPUTS:
        # They may have been renamed since. A log knows each one's input.
        names = read_log(logs[0]).header.channels
        given = fields.options(typed_options(day.decoder))
        added = [given.get(wrapper) for wrapper in WRAPPERS]
        words.append(f"--channels={','.join(names[n] for n in inputs if names[n] not in added)}")
    return words


def _flash(day: Day, model: Model) -> None:
    attendant = day.station.device()
    session = attendant.session

    def work() -> None:
        plan = None
        if attendant.bench and model.host_channels and not is_surface(session.setup):
            plan = parse_stimulation(BENCH_SURFACE, "the bench's settings")
        session.configure(model.image, plan)
        session.status()
        day.decoder = model.decoder
        named = set(model.channels) <= set(attendant.channel_names or ())
        if attendant.simulated and not model.host_channels and not named:
            attendant.channel_names = procedures.input_names(session)  # It brings its own subject.
        decodes = "" if model.host_channels else ": it decodes there as it does here"
        day.station.tell(f"Model {model.model_id} is active{decodes}.")

    day.station.begin("flashing", work)
