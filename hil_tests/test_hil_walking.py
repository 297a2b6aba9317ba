"""The closed loop through the port."""

from pathlib import Path

import pytest

from bdbci.decoders.walk.subject import simulated_recording
from bdbci.device import connect
from bdbci.device.events import Swung, Train
from bdbci.device.session import Jobs, Session
from bdbci.models.training import train

pytestmark = [pytest.mark.emulated, pytest.mark.stimulates]

STIM = Path(__file__).parents[1] / "examples" / "stim.toml"


@pytest.fixture(scope="session")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("walking") / "trained.npz"
    train(simulated_recording(120), preset="paper").save(path)
    return path


def test_flash_walk_alone_stop_and_read_the_history(
    cli, idle_port, model_file, tmp_path, monkeypatch
):
    log, port = tmp_path / "impedance.jsonl", ("--port", idle_port, "--json")
    monkeypatch.setenv("BDBCI_IMPEDANCE_LOG", str(log))
    model_id = cli("flash", "--model", model_file, *port).json["model_id"]
    assert cli("flash", "--stim", STIM, *port).json["model_id"] == model_id
    assert cli("impedance", "--measure", "--arm", *port).code == 0
    with connect(idle_port) as client:
        Session(client, impedance_log=log).start(Jobs(step=True, stimulate=True, independent=True))

    assert cli("status", *port).json["state"] == "armed"
    assert "bdbci stop" in cli("flash", "--stim", STIM, *port).err
    with connect(idle_port) as client:
        session, swings, trains = Session(client, impedance_log=None), [], []
        while len(swings) < 4 or not trains:
            assert session.now_s() < 60
            for event in session.events(0.05):
                {Swung: swings, Train: trains}.get(type(event), []).append(event)
    assert {swing.leg for swing in swings} == {"left", "right"}
    assert cli("stop", *port).json["state"] == "idle"

    left = cli("status", *port).json["stimulation"]["left"]
    assert (left["contacts"], left["current_ma"]) == (["R13", "R14"], 3.8)
    assert left["trains"] >= 1
    pair = cli("impedance", "--json").json["pairs"][0]
    assert (pair["simulated"], len(pair["readings"])) == (True, 2)
    assert pair["readings"][-1]["access_ohm"] == left["access_ohm"]
