"""`bdbci firmware install`, with the real mpremote, against a raw REPL on a pseudo-terminal."""

import dataclasses
import hashlib
import itertools
import json
import sys
from pathlib import Path

import pytest
from stock_board import CIRCUITPYTHON, MICROPYTHON

from bdbci.device import connect
from bdbci.device.session import Jobs, Session
from bdbci.provision.manifest import write_bundle
from bdbci.stimulation import read_stimulation
from testkit.untrained import untrained_image

EXAMPLES = Path(__file__).parents[3] / "examples"


def older(bundle):
    """Every file differs, and one is no longer needed."""
    files = {path: contents + b"\n" for path, contents in bundle.files.items()}
    files["lib/bdbci_build.py"] = b'VERSION = "0.0.9+old"\n'
    files["lib/bdbci_device/gone/module.mpy"] = b"M"
    return dataclasses.replace(bundle, version="0.0.9+old", files=files)


def is_whole(board):
    files = board.disk.files
    listed = json.loads(files["/bdbci.json"])["sha256"]
    return all(hashlib.sha256(files[f"/{path}"]).hexdigest() == listed[path] for path in listed)


def refused(cli, board, *words):
    before = dict(board.disk.files)
    result = cli("firmware", "install", *words)
    assert (result.code, result.out, board.disk.files) == (1, "", before)
    return result.err


def test_one_command_takes_a_stock_pico_to_a_running_brain_node(cli, plug, bundles):
    board = plug()
    board.disk.put("/main.py", b"print('mine')")
    board.disk.put("/main.py.old", b"print('also mine')")
    result = cli("firmware", "install", "--json")
    assert (result.json["board"], result.json["version"]) == ("pico", bundles["pico"].version)
    assert is_whole(board)
    assert board.disk.files["/main.py.old.old"] == b"print('mine')"
    assert "main.py.old.old" in result.err
    assert cli("status", "--json").json["board"] == "pico"


def test_a_running_node_is_stopped_and_keeps_its_store(cli, plug, bundles):
    board = plug(bundle=bundles["pico"])
    kept = {"/bdbci-store/0/1": b"model", "/lib/theirs.py": b"x", "/bdbci-bridge.key": b"key"}
    for path, contents in {**kept, "/lib/bdbci_core/protocol.py": b"would shadow"}.items():
        board.disk.put(path, contents)
    board.disk.put("/lib/bdbci_core/ticks.mpy", b"damaged")
    with connect() as client:
        model_id = client.flash(untrained_image(1))
        client.start_live()
    result = cli("firmware", "install", "--json").json
    assert result["copied"] == ["lib/bdbci_core/ticks.mpy"]
    assert result["removed"] == ["lib/bdbci_core/protocol.py"]
    assert kept.items() <= board.disk.files.items()
    assert cli("status", "--json").json["model_id"] == model_id


def test_an_armed_node_is_left_armed(cli, plug, bundles):
    board = plug(bundle=bundles["pico"])
    with connect() as client:
        session = Session(client, impedance_log=None)
        session.configure(plan=read_stimulation(EXAMPLES / "stim.toml"))
        session.start(Jobs(decode=False, stimulate=True, independent=True))
    assert "is armed" in refused(cli, board)
    assert cli("status", "--json").json["state"] == "armed"


def test_an_enabled_exoskeleton_node_is_left_alone_by_either_port(cli, plug, bundles):
    board = plug(CIRCUITPYTHON, bundles["exo-pico"])
    board.engaged = True
    for port in (board.port, board.repl_port):
        assert "is armed" in refused(cli, board, "--port", port)
    assert board.firmware


@pytest.mark.parametrize(("kind", "name"), [(MICROPYTHON, "bridge"), (CIRCUITPYTHON, "exo-pico")])
def test_a_cut_after_any_change_leaves_the_old_firmware_the_new_or_none(
    cli, plug, bundles, kind, name
):
    board, states = plug(kind, older(bundles[name])), []

    def look():
        files = board.disk.files
        version = files.get("/lib/bdbci_build.py")
        if board.would_start():
            states.append(version if is_whole(board) else "half")
        elif "/boot.py" in files:  # It drives the servo, with what it imports from lib.
            listed = json.loads(files["/bdbci.json"])["sha256"]
            found = {
                path: hashlib.sha256(files.get(f"/{path}", b"")).hexdigest() for path in listed
            }
            states.append(None if found | {"code.py": listed["code.py"]} == listed else "half")
        else:
            states.append(None)

    board.disk.on_change = look
    assert cli("firmware", "install").code == 0
    assert len(states) > 2 * len(bundles[name].files)
    new = bundles[name].files["lib/bdbci_build.py"]
    assert [state for state, _ in itertools.groupby(states)] == [None, new]
    assert "/lib/bdbci_device/gone" not in board.disk.folders


def test_a_file_that_reads_back_wrongly_starts_nothing_and_a_second_run_mends(cli, plug, bundles):
    board = plug(bundle=older(bundles["bridge"]))
    append = board.disk.append
    board.disk.append = lambda path, data: append(path, data[::-1] if "usb" in path else data)
    result = cli("firmware", "install")
    assert (result.code, board.would_start()) == (1, False)
    assert "did not keep lib/bdbci_boards/pico/usb.mpy" in result.err
    board.disk.append = append
    assert cli("firmware", "install", "--json").json["board"] == "bridge"  # It is still known.
    assert is_whole(board)


@pytest.mark.parametrize(
    ("changes", "words", "said"),
    [
        ({"_mpy": 4614, "version": (1, 22, 2)}, [], "loads .mpy version 6.2, and the firmware is"),
        ({"_mpy": 7942}, ["--board", "pico"], "architecture is armv7emsp, and pico is built for"),
        ({"_mpy": 774}, ["--board", "bridge"], "without native code"),
        ({"_machine": "Raspberry Pi Pico W with RP2040"}, ["--board", "pico"], "pins are those"),
        ({"_machine": "PYBv1.1 with STM32F405RG"}, [], "there is no firmware for"),
        (CIRCUITPYTHON, ["--board", "pico"], "needs MicroPython. Hold BOOTSEL"),
        (CIRCUITPYTHON | {"version": (8, 2, 10)}, [], "too old"),
    ],
)
def test_a_board_that_does_not_fit_is_refused(cli, plug, monkeypatch, changes, words, said):
    monkeypatch.setattr("bdbci.device.ports.GREETING_PATIENCE_S", 0.05)
    assert said in refused(cli, plug(**changes), *words)


def test_a_node_that_is_refused_after_leaving_is_started_again(cli, plug, bundles):
    board = plug(bundle=older(bundles["bridge"]))
    board.disk.blocks = 40
    assert "KB free" in refused(cli, board)
    with connect(local=True) as client:
        assert client.link.firmware == "0.0.9+old"


def test_a_change_of_role_must_be_asked_for(cli, plug, bundles, tmp_path):
    board = plug(bundle=bundles["pico"])
    write_bundle(bundles["bridge"], tmp_path / "b")
    assert "--change-role" in refused(cli, board, "--bundle", tmp_path / "b")
    assert "is for an exoskeleton" in refused(cli, board, "--settings", EXAMPLES / "exo.toml")
    assert "firmware build" in refused(cli, board, "--board", "exo-pi")
    assert cli("firmware", "install", "--bundle", tmp_path / "b", "--change-role").code == 0
    assert "/lib/bdbci_device/node.mpy" not in board.disk.files


def test_circuitpython_gives_up_its_drive_and_keeps_its_settings(cli, plug):
    board = plug(CIRCUITPYTHON)
    first = cli("firmware", "install", "--settings", EXAMPLES / "exo.toml", "--json").json
    assert (first["board"], first["port"]) == ("exo-pico", board.port)
    assert first["set_aside"] == ["code.py.old"]
    assert cli("firmware", "install", "--json").json["copied"] == []
    assert json.loads(board.disk.files["/bdbci_exo.json"])["press_deg"] == 90


def test_circuitpython_9_needs_its_drive_ejected(cli, plug):
    board = plug(CIRCUITPYTHON, version=(9, 2, 8))
    assert "Eject CIRCUITPY" in refused(cli, board)
    board.is_ejected = True
    assert cli("firmware", "install").code == 0


def test_firmware_of_another_protocol_can_still_be_replaced(cli, plug, bundles, monkeypatch):
    board = plug(bundle=bundles["pico"])
    theirs = sys.modules["bdbci_device.commands"].protocol
    monkeypatch.setattr(
        "bdbci_device.commands.protocol", type("P", (), vars(theirs) | {"VERSION": 9})
    )
    assert cli("firmware", "install").code == 0
    assert board.resets == 1


def test_a_missing_mpremote_is_named_before_the_node_is_stopped(cli, plug, bundles, monkeypatch):
    board = plug(bundle=bundles["bridge"])
    monkeypatch.setitem(sys.modules, "mpremote.transport_serial", None)
    assert 'pip install ".[boards]"' in refused(cli, board)
    assert board.firmware


def test_a_board_that_is_unplugged_in_mid_copy(cli, plug, bundles):
    board = plug(bundle=older(bundles["bridge"]))
    changes = itertools.count()
    board.disk.on_change = lambda: next(changes) == 20 and board.unplug()
    result = cli("firmware", "install")
    assert (result.code, board.would_start()) == (1, False)
    assert "Replug it and run this again" in result.err
