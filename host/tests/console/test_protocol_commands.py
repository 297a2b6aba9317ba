"""Each step of the day as a command, against the emulator's port."""

import io
import json
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from bdbci.bench.trial import configured_rig
from bdbci.device.events import Train
from bdbci.models.model import load_model
from bdbci.protocols.blind_run import run_task
from bdbci.protocols.blind_trials import TASKS
from bdbci.protocols.operator import Operator
from bdbci.protocols.percepts import read_percepts
from bdbci.runs.entries import Recorded
from bdbci.runs.reader import read_log
from bdbci.text import read_table

EXAMPLE = Path(__file__).parents[3] / "examples" / "stim.toml"


@pytest.fixture
def on_device(cli, emulator, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BDBCI_PORT", emulator.port)
    shutil.copy(EXAMPLE, "stim.toml")
    assert cli("flash", "--stim", "stim.toml").code == 0
    return lambda line: cli(*line.split(), "--json")


def test_signal_record_and_thresholds(on_device, paper_model):
    assert "--arm" in on_device("impedance --measure").err
    assert on_device("impedance --measure --arm").code == 0
    channels = on_device("signal --channel-names R13,b").json["channels"]
    assert [each["verdict"] for each in channels] == ["good"] * 32
    assert all(500 < each["impedance_ohm"] < 3000 for each in channels)
    assert channels[0]["pair_ohm"] > 100
    assert channels[1]["pair_ohm"] is None

    recorded = on_device("record -o a.bdlog --duration 6 --idle-cue 2 --move-cue 3")
    assert recorded.json["simulated"]
    assert recorded.err.split()[2::3] == ["IDLE", "MOVE", "IDLE"]
    assert len(read_log("a.bdlog").blocks) >= 60
    assert "never overwritten" in on_device("record -o a.bdlog").err

    paper_model.with_thresholds(0.999, 0.001).save("stuck.npz")
    line = "calibrate thresholds --model stuck.npz -o tuned.npz --runs 2 --duration 25"
    tuned = on_device(line).json
    assert tuned["rounds"][0]["proposed_rho"] > tuned["rounds"][0]["before_rho"]
    model = load_model("tuned.npz")
    assert model.float_model.thresholds == (tuned["move_above"], tuned["idle_below"])
    assert on_device("status").json["model_id"] == model.model_id
    assert not read_log("tuned-run2.bdlog").header.jobs["stimulate"]
    assert "will not overwrite" in on_device(line).err


def test_deliver_note_and_block(on_device):
    for line in ("stim deliver left -o t.bdlog", "task counting -o t.bdlog"):
        assert "--arm" in on_device(line).err
    assert "0.001 to 2 s" in on_device("stim deliver left -o t.bdlog --arm --duration 3").err
    assert on_device("status").json["stimulation"]["left"]["pulses"] == 0

    assert on_device("stim deliver right -o t.bdlog --arm --duration 1").json[
        "pulses"
    ] == pytest.approx(100, abs=1)
    assert on_device("status").json["state"] == "idle"
    assert on_device("stim percept t.bdlog --table map.csv --sensation tingling").code == 0
    (row,) = read_percepts(Path("map.csv"))
    assert (row["leg"], row["cathode"], row["current_ma"]) == ("right", "L29", "4.9")

    assert on_device("stim block stim.toml L29 L30 --flash").json["legs"] == ["left"]
    assert "no settings for the leg" in on_device("stim deliver right -o u.bdlog --arm").err


def test_a_task_reads_answers_and_disarms_however_it_ends(on_device, monkeypatch, launch):
    monkeypatch.setattr("sys.stdin", io.StringIO("LEFT\r\nperhaps\nleft\nleft\nnull\n"))
    done = on_device("task discrimination --trials 1 -o d.bdlog --arm")
    assert "'perhaps' is not an answer" in done.err
    assert done.json["scores"][-1]["correct"] == 1
    assert json.loads(Path("d.json").read_text()) == {"version": 1, **done.json}
    cut = on_device("task discrimination --trials 1 -o e.bdlog --arm")
    assert cut.code == 1
    assert "only 1 of 3 trials" in cut.err
    assert read_table("e.csv").cells("answer") == ["null"]
    assert on_device("status").json["state"] == "idle"

    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    task = launch("task", "counting", "-o", "c.bdlog", "--arm", **pipes)
    assert any("How many" in line for line in task.stderr)
    task.terminate()
    assert task.wait() == 1
    assert on_device("status").json["state"] == "idle"
    assert read_log("c.bdlog").complete


class Attentive(Operator):
    """Answers from the pulses that reached the simulated electrodes."""

    def __init__(self, rig):
        super().__init__(rig.session)
        self.bench, self.prompts, self.phases = rig.device.bench, [], []
        self.bench.tissue.hardware.listeners.append(self.phases.append)

    def prompt(self, prompt):
        self.bench.tissue.hardware.catch_up()
        self.prompts.append((self.bench.now_us / 1e6, prompt))
        if not prompt.question:
            self.phases.clear()

    def answer(self):
        phases = [each for each in self.phases if hasattr(each, "current_ua")]
        if "null" in self.prompts[-1][1].answers:
            return {0: "left", 2: "right"}[phases[0].cathode] if phases else "null"
        return str(1 + (np.diff([each.start_us for each in phases]) > 200_000).sum())


@pytest.mark.parametrize(("name", "each", "total"), [("counting", 3, 6), ("discrimination", 4, 12)])
def test_the_electrodes_get_what_each_trial_says(name, each, total, tmp_path):
    with configured_rig("cpython", b"", artifact_uv=0) as rig:
        operator, path = Attentive(rig), tmp_path / "t.bdlog"
        result = run_task(operator, TASKS[name], path, each, np.random.default_rng(0))
    assert (result.complete, result.scores[-1].correct, result.warnings) == (True, total, [])
    lengths_s = np.diff([time_s for time_s, _ in operator.prompts])[::2]
    assert lengths_s == pytest.approx(TASKS[name].trial_s, abs=0.06)  # A null trial is no quicker.
    log = read_log(path)
    planned = Counter(r.fields["leg"] for r in log.of(Recorded) for _ in r.fields["onsets_s"])
    assert Counter(train.leg for train in log.of(Train) if not train.probe) == planned
