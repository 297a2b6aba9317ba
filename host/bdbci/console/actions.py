"""What the operator can ask for. Each runs on the station's thread; a BdbciError is a refusal."""

import time
from collections.abc import Callable
from typing import Any

from bdbci.console import arming, decoding, outputs, running
from bdbci.console.day import LOG, RUNS, SETTINGS, Day
from bdbci.console.fields import Fields
from bdbci.errors import BdbciError
from bdbci.protocols import procedures
from bdbci.protocols.percepts import add_percept, percept_row, read_percepts
from bdbci.protocols.settings_file import SettingsFile, charge_densities
from bdbci.runs.controller import Run
from bdbci.stimulation.summary import summarise


def connect(day: Day, fields: Fields) -> None:
    day.connect(fields.text("port") or None, fields.flag("virtual"))


def disconnect(day: Day, _: Fields) -> None:
    day.station.free_device()
    day.station.disconnect()
    day.station.stop = None
    day.relist()


def clear_fault(day: Day, _: Fields) -> None:
    session = day.station.free_device().session
    session.client.clear_fault()
    session.status()
    day.station.tell("The fault is cleared. The device is disarmed.")


def watch(day: Day, _: Fields) -> None:
    day.station.begin("reading the signal", day.station.device().watch_signal)


def name_channels(day: Day, fields: Fields) -> None:
    attendant = day.station.free_device()
    given = [name.strip() for name in fields.text("names").split(",")]
    attendant.channel_names = names = procedures.input_names(attendant.session, given)
    day.folder.keep_channel_names(names)


def record(day: Day, fields: Fields) -> None:
    attendant, cues, duration_s = day.station.device(), fields.cues(), fields.positive("duration_s")

    def work() -> None:
        path = day.folder.new("training", LOG)
        procedures.record_training(attendant, path, cues, duration_s)
        day.relist()
        day.station.tell(f"Recorded {path.name}. Next: train.")

    day.station.begin("recording", work)


def check_settings(day: Day, fields: Fields) -> dict[str, Any]:
    checked = charge_densities(fields.sent)
    try:
        plan = day.settings.with_form(fields.sent).plan()
    except BdbciError as error:
        return checked | {"refusal": str(error).removeprefix(f"{day.settings.source}: ")}
    return checked | {"summary": summarise(plan), "warnings": plan.warnings}


def set_settings(day: Day, fields: Fields) -> None:
    settings = day.settings.with_form(fields.sent)
    settings.plan()
    attendant = day.station.ready_device()
    _keep_settings(day, settings)
    with attendant.at_work():
        attendant.session.store(settings.applied_to(attendant.session.setup))
    day.station.tell("The device holds the new settings, and is disarmed.")


def block(day: Day, fields: Fields) -> None:
    """Whatever the device is doing, it stops: the pair may be in use."""
    attendant = day.station.device()
    first, second = fields.text("first"), fields.text("second")
    settings = day.settings.with_block(first, second)
    day.station.request_stop()
    _keep_settings(day, settings)  # From here the console will not arm the pair, come what may.
    attendant.stop()
    attendant.session.store(settings.applied_to(attendant.session.setup))
    day.station.tell(f"{first}-{second} is blocked, and the device is stopped.")


def deliver(day: Day, fields: Fields) -> None:
    attendant = day.station.device()
    if day.station.activity != outputs.MANUAL or not attendant.run:
        raise BdbciError("the device is not armed for manual trains. Arm it first.")
    leg, duration_s = fields.text("leg"), fields.positive("duration_s")
    procedures.check_train(attendant.session, leg, duration_s)
    attendant.session.train(leg, duration_s)
    attendant.attended_s = time.monotonic()
    if attendant.live:
        attendant.live.last_train = None  # A percept must not be put down to the train before.


def percept(day: Day, fields: Fields) -> None:
    live = day.station.device().live
    if live is None or live.last_train is None:
        raise BdbciError("no train has ended yet. Deliver one, then say what was felt.")
    run, felt = live.run, (fields.text("sensation"), fields.text("location"))
    row = percept_row(run.path, run.header, [live.last_train], *felt)
    if not run.ended:
        run.record("percept", row)
    add_percept(day.percept_table, row)
    day.percepts = read_percepts(day.percept_table)


def answer(day: Day, fields: Fields) -> None:
    day.station.device().take_answer(fields.whole("trial"), fields.text("answer"))


def note(day: Day, fields: Fields) -> None:
    if not (text := fields.text("text")):
        raise BdbciError("the note is empty. Type it first.")
    _run_under_way(day).note(text)


def report(day: Day, fields: Fields) -> None:
    logs = [day.folder.pick(name, RUNS, LOG) for name in fields.texts("walks")]
    if not logs:
        raise BdbciError("there is nothing to report on. Tick one run, or several to compare.")
    path = day.folder.new("report", ".html")
    day.in_background("The report", ["report", *logs, "-o", path], lambda: f"Wrote {path.name}.")


def arm(day: Day, fields: Fields) -> None:
    station = day.station
    offer, station.offer = station.offer, None
    offer = arming.redeem(offer, fields.text("ticket"), station.ready_device().session.setup)
    station.begin(offer.title, offer.work)


def withdraw(day: Day, _: Fields) -> None:
    day.station.offer = None


def _run_under_way(day: Day) -> Run:
    if run := day.station.device().run:
        return run
    raise BdbciError("a note goes into a run's log, and no run is under way. Start one first.")


def _keep_settings(day: Day, settings: SettingsFile) -> None:
    day.settings, day.station.offer = settings, None
    day.folder.write("stimulation", SETTINGS, settings.text)


ACTIONS: dict[str, Callable[[Day, Fields], dict[str, Any] | None]] = {
    action.__name__: action
    for action in (
        *(connect, disconnect, clear_fault, watch, name_channels, record),
        *(decoding.choose_decoder, decoding.train, decoding.train_simulated, decoding.flash),
        *(decoding.cancel_background, decoding.calibrate, decoding.set_thresholds),
        *(decoding.flash_surface, check_settings, set_settings, block),
        *(deliver, percept, answer, note, report, arm, withdraw),
        *(outputs.impedance, outputs.manual, outputs.task, outputs.duplex),
        *(running.walk, running.grasp_task),
    )
}
