"""Each decoder through the console's actions, the grasp task, and the radio."""

import json
from pathlib import Path

import pytest

from bdbci.bench.radio.rig import RadioDevice
from bdbci.console.attendant import Attendant
from bdbci.decoders import DECODERS
from bdbci.device.events import Decided, Pulse
from bdbci.models.model import load_model
from bdbci.protocols.grasp_task import GraspTask
from bdbci.runs.entries import Recorded
from bdbci.runs.reader import read_log

CUES = {"idle_s": 5, "move_s": 5}
TASK = {"level": "easy", "hand": "left"}


def train_and_flash(desk, decoder):
    desk.do("choose_decoder", decoder=decoder)
    desk.do("train_simulated")
    desk.do(
        "flash", model=desk.until(lambda s: not s["activity"] and s["models"])["models"][-1]["file"]
    )
    state = desk.free()
    assert state["device"]["notes"]["decoder"] == decoder
    return state


def ended_run(desk):
    state = desk.until(lambda s: not s["activity"] and s["device"]["run"])
    assert not state["notice"]["trouble"], state["notice"]
    json.dumps(state, allow_nan=False)
    return state["device"]["run"], read_log(desk.day.folder.path / state["device"]["run"]["file"])


@pytest.mark.parametrize("decoder", ["threshold", "hybrid"])
def test_an_orthosis_moves_only_once_armed(desk, decoder):
    state = train_and_flash(desk, decoder)
    desk.refused("Choose from: hand, decoder", "walk", condition="both", duration_s=20, **CUES)
    desk.do("walk", condition="hand", duration_s=22, independent=decoder == "hybrid", **CUES)
    assert "will close the orthosis" in desk.station.offer.consequence
    assert desk.ask("status").state == "idle"
    desk.do("arm", ticket=desk.station.offer.ticket)
    run, log = ended_run(desk)
    assert run["closings"] >= 1
    assert list(run["thresholds"]) == list(state["device"]["notes"]["thresholds"])
    assert log.header.jobs["independent"] == (decoder == "hybrid")
    desk.do("calibrate", runs=1, duration_s=20, **CUES)
    assert desk.free()["calibration"]["runs"][0]["before_rho"] > 0.3


def test_a_graded_model_is_decoded_on_the_host(desk):
    state = train_and_flash(desk, "graded")
    assert state["models"][0]["cv_r2"] > 0.5
    desk.refused("no thresholds", "calibrate", runs=1, duration_s=20, **CUES)
    desk.refused("no stimulation settings for the cortex", "manual")
    desk.refused("there is no file", "flash_surface", file="missing.toml")
    desk.do("flash_surface", file=str(Path(__file__).parents[3] / "examples" / "surface.toml"))
    desk.refused(
        "expected a number", "walk", condition="muscle", duration_s=9, option_angles_deg="x"
    )
    desk.do("walk", condition="muscle", duration_s=9, option_angles_deg="105")
    assert "up to 20 mA on flexor-return" in desk.station.offer.consequence
    desk.do("arm", ticket=desk.station.offer.ticket)
    run, log = ended_run(desk)
    assert run["wrist"]["angle_deg"] == 105
    assert run["wrist"]["reached_deg"] == pytest.approx(105, abs=25)
    assert len(log.of(Pulse)) > 50


def test_the_first_session_of_the_grasp_task_is_sham_and_trains_a_model(desk):
    assert set(desk.free()["catalogue"]["decoders"]) == set(DECODERS)
    desk.do("choose_decoder", decoder="grasp")
    desk.refused("none for a hand", "grasp_task", trials=4, move_hand=True, **TASK)
    desk.do("grasp_task", trials=4, **TASK)
    run, log = ended_run(desk)
    assert [(e.fields["trial"], e.fields["sham"]) for e in log.of(Recorded)] == [
        (trial, True) for trial in (1, 2, 3, 4)
    ]
    chosen = {"recordings": [run["file"]], "inputs": ["3", "5"], "paper": True}
    desk.refused("freeze_s: expected a number", "train", option_freeze_s="-1", **chosen)
    desk.do("train", option_freeze_s="1.5", **chosen)
    state = desk.until(lambda s: not s["background"])
    model = load_model(desk.day.folder.path / state["models"][0]["file"])
    assert (model.decoder, model.training["chosen"]["freeze_s"]) == ("grasp", 1.5)
    assert model.frontend.inputs == (3, 5)


@pytest.mark.parametrize(("level", "verdict"), [("medium", "success"), ("hard", "failure")])
def test_a_trial_is_judged_each_second(level, verdict):
    task = GraspTask(2, level, "right", boundary=0.5)
    late = [Decided(n / 10, float(n > 95), n > 95, True) for n in range(1, 131)]
    assert task.judge(late, 12.9) is None
    assert task.judge([], 13.4)["right"] == 4
    phases = [task.shown(time_s)["phase"] for time_s in (1, 7.5, 8, 13.5, 15, 20.5, 26.1)]
    assert phases == ["rest", "ready", "imagine", verdict, "rest", "ready", "ready"]
    assert task.judge([Decided(20.0, 1.0, True, True)], 26.4)["right"] == 0  # It has gone stale.


def test_over_the_radio_levels_stand_in_for_the_signal(desk, tmp_path):
    with RadioDevice() as device:
        device.pair()
        attendant = Attendant(desk.station, device.bridge_port, tmp_path / "impedance.jsonl")
        attendant.channel_names = [str(number) for number in range(32)]
        attendant.watch_signal()
        while attendant.window.blocks_seen < 3:
            attendant.idle()
            assert not attendant.trouble
        view = json.loads(json.dumps(attendant.view()))
    assert view["by_radio"]
    assert "The radio cannot carry the raw signal" in view["signal"]["warnings"][0]
    assert {channel["verdict"] for channel in view["signal"]["channels"]} == {"good"}
    assert 50 < min(view["signal"]["ranges_uv"]) < max(view["signal"]["ranges_uv"]) < 1000
