import os
import signal

import pytest

from bdbci.bench.trial import bench_stimulation
from bdbci.device import connect
from bdbci.device.session import Jobs, Session
from bdbci.runs.controller import Run
from bdbci.runs.reader import read_log


@pytest.fixture
def emulated(spawn, walk_model):
    def start(speed):
        process = spawn("emulate", "--speed", speed)
        port = process.stdout.readline().strip()
        with connect(port) as client:
            Session(client, impedance_log=None).configure(walk_model.image, bench_stimulation())
        return process, port

    return start


def test_by_default_the_subject_follows_the_cues_with_outputs_off(cli, emulated, tmp_path):
    (_, port), path = emulated(100), tmp_path / "run"
    cues = ("--idle-cue", 8, "--move-cue", 5)
    result = cli("run", "--port", port, "-o", path, "--duration", 39, *cues, "--json")
    assert result.json["rho"] > 0.7
    assert (result.json["complete"], result.json["simulated"]) == (True, True)
    assert result.json["lost"] == {"decisions": 0, "blocks": 0, "events": 0}
    status = cli("status", "--port", port, "--json").json
    assert (status["state"], status["stimulation"]["left"]["pulses"]) == ("idle", 0)
    assert result.json["steps"] == 0

    before = path.read_bytes()
    for words, cause in [
        (("-o", path), "never overwritten"),
        (("-o", tmp_path / "no" / "x"), "no folder"),
        (("-o", tmp_path / "x", "--no-decode", "--no-signal"), "neither"),
        (("-o", tmp_path / "x", "--no-decode", "--stimulate"), "follow the decoder"),
        (("-o", tmp_path / "x", "--stimulate", "--duplex"), "calibrate"),
        (("-o", tmp_path / "x", "--move-cue", 0.1), "from 1 to 3600 s"),
    ]:
        refused = cli("run", "--port", port, *words)
        assert (refused.code, cause in refused.err) == (1, True), refused.err
    assert path.read_bytes() == before
    assert list(tmp_path.glob("x*")) == []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_device_and_closes_the_log(cli, emulated, spawn, tmp_path, number):
    (_, port), path = emulated(10), tmp_path / "run"
    run = spawn("run", "--port", port, "-o", path, "--duration", 9000, "--step", "--stimulate")
    assert "IDLE" in run.stderr.readline()
    run.send_signal(number)
    assert run.wait() == 0
    log = read_log(path)
    assert (log.complete, log.header.ended) == (True, "interrupted")
    assert cli("status", "--port", port, "--json").json["state"] == "idle"


def test_a_device_that_never_comes_back_is_given_up(emulated, spawn, tmp_path):
    (emulator, port), path, name = emulated(10), tmp_path / "run", tmp_path / "by-id"
    name.symlink_to(port)
    run = spawn("run", "--port", name, "-o", path, "--duration", 9000, "--wait", 0.1)
    assert "IDLE" in run.stderr.readline()
    name.unlink()  # The terminal's own name may go to another test.
    emulator.kill()
    assert run.wait() == 1
    assert "not confirmed STOP" in run.stderr.read()
    assert not read_log(path).complete


def test_a_serial_port_is_opened_again(emulated, tmp_path):
    (_, port), name = emulated(10), tmp_path / "by-id"
    name.symlink_to(port)
    with connect(str(name)) as client:
        with Run(Session(client, impedance_log=None), Jobs(), tmp_path / "run") as run:
            name.unlink()
            with open(os.devnull) as nothing:  # Reads then fail as they do on a pulled cable.
                os.dup2(nothing.fileno(), client.link.transport._serial.fileno())
            while run.link_up:
                run.poll()
            name.symlink_to(port)
            while not run.link_up:
                run.poll()
        assert client.status().state == "idle"
    log = read_log(run.path)
    assert (log.complete, len(log.outages)) == (True, 1)
