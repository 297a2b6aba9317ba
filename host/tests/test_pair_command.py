import json
import os
import stat
import subprocess
import sys

import pytest

from bdbci.device import connect
from bdbci.device.pairing import create_key, default_key_path, read_key
from bdbci.errors import BdbciError
from testkit.untrained import untrained_image


@pytest.fixture(autouse=True)
def settings_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "settings"))
    monkeypatch.delenv("BDBCI_PORT", raising=False)


@pytest.fixture
def ports():
    """The bridge's, the brain node's and the exoskeleton node's."""
    command = [sys.executable, "-m", "bdbci", "emulate", "--radio", "--loss", "0.1", "--speed", "3"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield [process.stdout.readline().strip() for _ in range(3)]
        finally:
            process.kill()


def test_a_rig_is_paired_node_by_node_and_then_works_over_the_air(cli, ports, tmp_path):
    bridge, brain, exo = ports
    assert cli("status", "--port", bridge, "--json").json["state"] == "idle"

    first = cli("pair", "--port", brain, "--json")
    path = default_key_path()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert read_key(path).hex() not in first.out + first.err
    lost = cli("status", "--port", bridge)
    assert lost.code == 1

    rest = cli("pair", "--port", bridge, "--port", exo, "--json").json
    assert rest["key_id"] == first.json["key_id"]
    assert [node["board"] for node in rest["nodes"]] == ["bridge", "exo"]
    with connect(bridge) as client:
        model_id = client.flash(untrained_image())
    assert cli("status", "--port", bridge, "--json").json["model_id"] == model_id
    run = cli("run", "--port", bridge, "--duration", "4", "-o", tmp_path / "run.bdlog", "--json")
    assert run.code == 0, run.err
    assert "raw" in run.err
    assert cli("report", tmp_path / "run.bdlog", "--json").json["decisions"] > 0

    assert cli("pair", "--forget", "--port", bridge).code == 0
    assert "the bridge is not paired" in cli("status", "--port", bridge).err


def test_the_key_is_kept_if_a_node_does_not_answer(cli, tmp_path):
    path = tmp_path / "rig.json"
    key = create_key(path)
    assert cli("pair", "--new", "--key-file", path, "--port", tmp_path / "no-port").code == 1
    assert read_key(path) == key


def test_a_key_file_is_private_whatever_the_umask_and_each_is_new(tmp_path):
    earlier = os.umask(0)
    try:
        keys = {create_key(tmp_path / "rig.json") for _ in range(3)}
    finally:
        os.umask(earlier)
    assert len(keys) == 3
    assert [stat.S_IMODE(each.stat().st_mode) for each in tmp_path.iterdir()] == [0o600]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_file_survives_an_editor(tmp_path, encoding):
    path = tmp_path / "rig.json"
    key = create_key(path)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert read_key(path) == key


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda path, _: path.chmod(0o640), "its mode is 640, and must be 600"),
        (lambda path, _: path.write_bytes(b""), "damaged"),
        (lambda path, _: path.write_bytes(b"\xff\x00[" * 9), "damaged"),
        (lambda path, _: path.write_text("[]"), "damaged"),
        (lambda path, was: path.write_text(json.dumps(was | {"key": "00" * 16})), "damaged"),
        (lambda path, was: path.write_text(json.dumps(was | {"key": 7})), "damaged"),
        (lambda path, was: path.write_text(json.dumps(was | {"version": 2})), "has version 2"),
    ],
)
def test_a_bad_key_file_is_refused_and_left_alone(cli, tmp_path, change, complaint):
    path = tmp_path / "rig.json"
    create_key(path)
    change(path, json.loads(path.read_text()))
    before = path.read_bytes()
    result = cli("pair", "--key-file", path, "--port", tmp_path / "no-port")
    assert result.code == 1
    assert complaint in result.err
    assert path.read_bytes() == before


def test_a_new_key_never_replaces_another_kind_of_file(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("mine")
    with pytest.raises(BdbciError, match="not a key file"):
        create_key(path)
    assert path.read_text() == "mine"


@pytest.mark.parametrize("options", [("--loss", "0.1"), ("--radio", "--loss", "30")])
def test_a_wrong_loss_is_wrong_usage(cli, options):
    assert cli("emulate", *options).code == 2
