"""Arming, STOP and faults, with the console in this process, where the bench can be seen."""

import json
import signal
import threading
from contextlib import suppress
from dataclasses import replace

import pytest

from bdbci.console import attendant, virtual
from bdbci.console.actions import ACTIONS
from bdbci.console.fields import Fields
from bdbci.decoders.veto.subject import with_eyes
from bdbci.decoders.walk.subject import simulated_recording
from bdbci.device.session import Jobs
from bdbci.errors import BdbciError
from bdbci.models.training import train
from bdbci.runs.reader import read_log

CUES = {"idle_s": 10, "move_s": 10}


def test_nothing_arms_without_a_fresh_second_step(desk, paper_model):
    desk.load(paper_model)
    desk.refused("not armed", "deliver", leg="left", duration_s=1)
    desk.refused("withdrawn or used", "arm", ticket="")
    asks = [("walk", {"condition": c}) for c in ("both", "exoskeleton", "stimulation")]
    asks += [("manual", {}), ("impedance", {}), ("duplex", {}), ("task", {"task": "counting"})]
    for action, fields in asks:
        desk.do(action, duration_s=60, trials=1, **CUES, **fields)
        assert desk.station.activity is None
        desk.refused("withdrawn or used", "arm", ticket="a guess")

    def expire():
        desk.station.offer = replace(desk.station.offer, expires_s=0.0)

    def change_settings():
        desk.do("set_settings", **desk.day.settings.form())

    for spoil in (expire, desk.stop, change_settings, lambda: desk.do("withdraw")):
        desk.do("manual")
        ticket = desk.station.offer.ticket
        spoil()
        desk.refused("nothing was armed", "arm", ticket=ticket)
    assert (desk.pulses(), desk.ask("status").state) == (0, "idle")

    desk.do("impedance")
    ticket = desk.station.offer.ticket
    desk.do("arm", ticket=ticket)
    desk.free()
    assert desk.pulses() == 56
    desk.refused("nothing was armed", "arm", ticket=ticket)


def test_stop_overtakes_a_request_that_was_waiting(desk):
    desk.arm("manual")
    desk.running()
    before, held, release = desk.pulses(), threading.Event(), threading.Event()
    desk.station.submit(lambda: (held.set(), release.wait()))
    held.wait()
    fields = Fields({"leg": "left", "duration_s": 1})
    waiting = desk.station.submit(lambda: ACTIONS["deliver"](desk.day, fields))
    desk.station.request_stop()
    assert desk.station.stop == {"phase": "sent"}
    release.set()
    assert "STOP was pressed" in str(waiting.exception())
    assert desk.pulses() == before


@pytest.mark.parametrize(("action", "after_phases"), [("manual", 4), ("duplex", 200)])
def test_stop_breaks_into_the_lead_check_and_the_duplex_calibration(
    desk, paper_model, action, after_phases
):
    desk.load(paper_model)
    phases = []

    def press(piece):
        phases.append(piece)
        if len(phases) == after_phases:
            desk.station.request_stop()

    desk.device.bench.tissue.hardware.listeners.append(press)
    desk.arm(action)
    desk.wait_for(lambda: desk.station.stop and desk.station.stop["phase"] == "confirmed")
    assert desk.free()["device"]["state"] == "idle"
    assert len(phases) < after_phases + 80


def test_stop_does_not_wait_for_training_and_training_goes_on(desk):
    desk.do("record", duration_s=64, idle_s=8, move_s=8)
    (recording,) = desk.until(lambda s: not s["activity"] and s["recordings"])["recordings"]
    desk.do("name_channels", names="renamed,since")
    desk.do("train", recordings=[recording], inputs=list(map(str, range(1, 32))), paper=True)
    process = desk.day._command[0]._process
    process.send_signal(signal.SIGSTOP)  # It cannot finish until told to go on.
    try:
        desk.arm("manual")
        desk.running()
        assert desk.stop()["background"]["title"] == "Training"
    finally:
        process.send_signal(signal.SIGCONT)
    state = desk.until(lambda s: not s["background"])
    assert state["models"][0]["cv_rho"] > 0.6, "the subject did not follow cues of 8 s"
    desk.do("train", recordings=[recording], inputs=["0"], paper=True)
    desk.do("cancel_background")
    assert len(desk.day.folder.find("model", ".npz")) == 1


@pytest.mark.parametrize("in_a_run", [True, False])
def test_stop_is_unconfirmed_until_the_device_hears_it(desk, in_a_run):
    if in_a_run:
        desk.arm("manual")
        desk.running()
    desk.device.hurrying, desk.device.write = True, lambda data: None
    try:
        desk.wait_for(lambda: desk.day.cue_view()["stale"] or desk.station.attendant.trouble)
        desk.station.request_stop()
        desk.wait_for(lambda: desk.station.stop["phase"] == "unconfirmed")
    finally:
        del desk.device.write
    desk.wait_for(lambda: desk.station.stop["phase"] == "confirmed")
    device = desk.free()["device"]
    expected = ("fault", "base_station_lost") if in_a_run else ("idle", None)  # It is supervised.
    assert (device["state"], device["fault"]) == expected


def test_a_fault_is_shown_with_advice_and_bars_arming(desk, paper_model):
    desk.load(paper_model)
    desk.arm("walk", condition="both", duration_s=3600, **CUES)
    desk.running()
    desk.call(lambda: desk.device.bench.set_emergency_stop(True))
    state = desk.free()
    assert (state["device"]["fault"], state["device"]["run"]["ended"]) == (
        "emergency_stop",
        "fault",
    )
    desk.refused("press Clear the fault", "manual")
    desk.refused("still pressed", "clear_fault")
    desk.call(lambda: desk.device.bench.set_emergency_stop(False))
    desk.do("clear_fault")
    assert desk.free()["device"]["state"] == "idle"


def test_a_run_that_began_elsewhere_is_shown_and_can_be_stopped(desk):
    desk.stop()
    desk.call(lambda: desk.station.attendant.session.start(Jobs(decode=False, stimulate=True)))
    desk.until(lambda state: state["device"]["state"] == "armed")
    desk.refused("began elsewhere", "record", duration_s=60, **CUES)
    assert desk.stop()["device"]["state"] == "idle"


def test_left_armed_it_disarms(desk, monkeypatch):
    desk.arm("manual")
    desk.running()
    monkeypatch.setattr(attendant, "UNATTENDED_S", 0.0)
    state = desk.free()
    assert "unattended" in state["notice"]["text"]
    assert state["device"]["state"] == "idle"


def test_no_page_is_told_what_a_trial_holds(desk):
    desk.arm("task", task="discrimination", trials=1)
    views = []
    for trial in (1, 2, 3):
        state = desk.until(
            lambda s, n=trial: (a := s["device"]["asked"]) and a["question"] and a["trial"] == n
        )
        run = state["device"]["run"] | {"time_s": 0}
        cue = json.dumps(desk.day.cue_view()).replace(f'"trial": {trial}', "")
        views.append((run, cue, state["tasks"]))
        desk.refused("not waiting", "answer", trial=trial + 1, answer="left")
        if trial < 3:
            desk.do("answer", trial=trial, answer="left")
    assert views[0] == views[1] == views[2]  # One was left, one right and one null.
    (result,) = desk.stop()["tasks"]
    assert (result["complete"], result["scored"]) == (False, 2)


def test_the_simulated_participant_answers_from_the_trains(desk, monkeypatch):
    monkeypatch.setattr(virtual, "_MISSED_SHARE", 0.0)
    desk.arm("task", task="counting", trials=1, stand_in=True)
    (result,) = desk.until(lambda state: state["tasks"])["tasks"]
    assert result["scores"][-1]["correct"] == 2


def test_walking_in_full_duplex(desk, paper_model):
    desk.load(paper_model)
    walk = {"condition": "both", "duplex": True, "duration_s": 20, **CUES}
    desk.refused("not calibrated", "walk", **walk)
    desk.arm("duplex")
    assert desk.free()["device"]["duplex_calibrated"]
    desk.arm("walk", **walk)
    run = desk.free()["device"]["run"]
    assert (run["ended"], run["remark"]) == ("finished", None)
    assert run["train_count"] == len(read_log(desk.day.folder.path / run["file"]).record.trains) > 2


def test_stop_is_confirmed_while_the_duplex_cleaner_is_being_fitted(desk, paper_model, monkeypatch):
    fitting, release = threading.Event(), threading.Event()

    def slow_fit(*_):
        fitting.set()
        release.wait(60)
        fitting.clear()
        raise BdbciError("no cleaner")

    monkeypatch.setattr("bdbci.duplex.fit_cleaner", slow_fit)
    desk.load(paper_model)
    desk.arm("duplex")
    desk.wait_for(fitting.is_set)
    desk.station.request_stop()
    desk.wait_for(lambda: desk.station.stop["phase"] == "confirmed")
    assert fitting.is_set()
    release.set()
    (log,) = desk.day.folder.find("duplex", ".bdlog")
    assert len(read_log(log).record.trains) == 48


def test_arming_warns_that_a_veto_cannot_watch_during_steps(desk):
    subject = with_eyes(simulated_recording(60), "EOG", 0)
    desk.load(
        train(
            subject,
            preset="paper",
            channels=subject.channels[:4],
            veto="EOG",
            veto_threshold_uv=200,
        )
    )
    desk.do("walk", condition="exoskeleton", duration_s=20, **CUES)
    assert "misses a glance" in desk.station.offer.consequence
    desk.do("walk", condition="exoskeleton", duplex=True, duration_s=20, **CUES)
    assert "misses a glance" not in desk.station.offer.consequence


def test_a_later_console_takes_up_the_day_and_overwrites_nothing(opened, paper_model):
    with opened() as desk:
        desk.load(paper_model)
        desk.do("set_thresholds", move_above=0.7, idle_below=0.2)
        desk.free()
        desk.do("name_channels", names="a, b")
        desk.arm("manual")
        desk.running()
        desk.do("deliver", leg="left", duration_s=0.1)
        desk.until(lambda state: state["device"]["run"]["last_train"])
        form = desk.day.settings.form()
        desk.do("block", first="R14", second="R13")
        assert desk.free()["device"]["state"] == "idle"
        desk.do("percept", sensation="a twitch")
        assert list(desk.ask("read_setup").legs()) == ["right"]
    files = {path: path.read_bytes() for path in desk.day.folder.path.glob("0*")}
    with opened() as desk:
        state = desk.until(lambda state: state["models"])
        assert state["models"][-1]["thresholds"] == (0.7, 0.2)
        assert state["percepts"][0]["sensation"] == "a twitch"
        assert state["device"]["channel_names"][:2] == ["a", "b"]
        desk.refused("blocked", "set_settings", **form)
        desk.do("name_channels", names="c")
        desk.day.folder.simulated = False
        assert desk.day.folder.find("model", ".npz") == []
    assert {path: path.read_bytes() for path in files} == files
    assert len(list(desk.day.folder.path.glob("0*"))) == len(files) + 1


@pytest.mark.parametrize("junk", [None, -1, 1e308, "x\ud800", [[]], {"left": 1}, True])
def test_junk_in_any_field_is_refused_in_words(desk, junk):
    form = desk.day.settings.form()
    names = [
        "duration_s",
        "idle_s",
        "runs",
        "task",
        "names",
        "recordings",
        "first",
        "model",
        "file",
        "decoder",
        "trials",
        "text",
    ]
    for action in ACTIONS.keys() - {"disconnect", "watch", "train_simulated"}:
        with suppress(BdbciError):
            desk.do(action, **dict.fromkeys(names, junk))
    spoilt = [form | {key: junk} for key in form]
    spoilt += [form | {"left": form["left"] | {key: junk}} for key in form["left"]]
    verdicts = [desk.do("check_settings", **each) for each in spoilt]
    assert sum("refusal" in each for each in verdicts) >= 6
    json.dumps(verdicts, allow_nan=False)
    assert desk.pulses() == 0


def test_another_board_on_the_port_is_not_taken_for_the_first(desk):
    def swap():
        desk.station.attendant._device_id = "0123456789abcdef"
        desk.station.attendant.trouble = "it was unplugged"

    desk.call(swap)
    desk.until(lambda s: "another board" in (s["device"]["trouble"] or ""))
    desk.refused("Plug 0123456789abcdef in again", "manual")
