"""`bdbci doctor`, and the choice of a port among several boards."""

import dataclasses
from contextlib import closing

import pytest
from stock_board import CIRCUITPYTHON

from bdbci.device import connect, ports
from bdbci.errors import BdbciError
from testkit.untrained import untrained_image


def doctor(cli, *words):
    """The exit status, and the checks that are not ok, by name."""
    result = cli("doctor", "--json", *words)
    assert result.json["ok"] == (result.code == 0)
    odd = {check["name"]: check for check in result.json["checks"] if check["result"] != "ok"}
    assert all(check["remedy"] for check in odd.values())
    return result.code, odd


def stamped(bundle, version):
    files = {**bundle.files, "lib/bdbci_build.py": f"VERSION = {version!r}".encode()}
    return dataclasses.replace(bundle, files=files)


def test_a_sound_brain_node(cli, plug, bundles):
    plug(bundle=bundles["pico"])
    code, odd = doctor(cli)
    assert (code, list(odd)) == (0, ["key"])
    text = cli("doctor").out
    assert "brain node (pico)" in text
    assert text.endswith("No check failed.\n")


def test_a_run_is_not_disturbed(cli, plug, bundles):
    plug(bundle=bundles["pico"])
    with connect() as client:
        client.flash(untrained_image(1))
        client.start_live()
    assert "bdbci stop" in doctor(cli)[1]["chips"]["remedy"]
    assert cli("status", "--json").json["state"] == "live"


def test_no_board(cli, plug):
    code, odd = doctor(cli)
    assert (code, list(odd)) == (1, ["boards"])


def test_a_bare_repl_needs_firmware_and_so_the_tools(cli, plug, monkeypatch, tmp_path):
    board = plug()
    monkeypatch.setenv("PATH", str(tmp_path))
    code, odd = doctor(cli)
    assert (code, odd["arm-none-eabi-gcc"]["result"]) == (1, "failed")
    assert odd["qemu-system-arm"]["result"] == "warning"
    assert "bare REPL of MicroPython 1.26.0" in odd["firmware"]["detail"]
    assert odd["firmware"]["remedy"].endswith(f"bdbci firmware install --port {board.port}")


def test_a_busy_or_missing_port(cli, plug, bundles, tmp_path):
    with closing(ports.SerialPort(plug(bundle=bundles["pico"]).port)):
        assert "is busy" in doctor(cli)[1]["port"]["detail"]
    assert "no port" in doctor(cli, "--port", tmp_path / "tty")[1]["port"]["detail"]


@pytest.mark.parametrize(("version", "code"), [("0.0.1+abc", 1), ("{release}+abc", 0)])
def test_other_firmware(cli, plug, bundles, version, code):
    release = bundles["pico"].version.partition("+")[0]
    plug(bundle=stamped(bundles["pico"], version.format(release=release)))
    found, odd = doctor(cli)
    assert found == code
    assert "bdbci firmware install" in odd["version"]["remedy"]


def test_a_broken_chip_is_found_through_the_data_port(cli, plug, bundles):
    board = plug(CIRCUITPYTHON, bundles["exo-pico"])
    board.parts = [("left gyro", False, "no LSM6DSOX")]
    code, odd = doctor(cli, "--port", board.repl_port)
    assert (code, list(odd)) == (1, ["left gyro", "key"])
    assert odd["left gyro"]["port"] == board.port


def test_only_the_named_port_is_opened(cli, plug, bundles, monkeypatch):
    named, opened = plug(bundle=bundles["pico"]), []
    plug(bundle=bundles["pico"])
    reopen = ports.SerialPort.reopen
    monkeypatch.setattr(ports.SerialPort, "reopen", lambda p: (opened.append(p.name), reopen(p)))
    doctor(cli, "--port", named.port)
    assert opened == [named.port]


def test_the_brain_nodes_cable_is_chosen_and_else_the_bridge(cli, plug, bundles):
    plug(CIRCUITPYTHON, bundles["exo-pico"])
    bridge = plug(bundle=bundles["bridge"])
    assert ports.find_port(None) == bridge.port
    brain = plug(bundle=bundles["pico"])
    assert ports.find_port(None) == brain.port
    assert f"commands will use {brain.port}" in cli("doctor").out
    assert "several boards" in cli("firmware", "install").err
    with closing(ports.SerialPort(brain.port)), pytest.raises(BdbciError, match="busy"):
        ports.find_port(None)
    plug(bundle=bundles["pico"])
    with pytest.raises(BdbciError, match=r"\(brain node\).*\(brain node\).*Choose with --port"):
        ports.find_port(None)
