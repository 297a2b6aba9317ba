"""What each release stored opens, whole, in this one. A release's folder is never edited."""

import csv
import gzip
import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import bdbci
from bdbci.provision.manifest import parse_manifest
from bdbci_core import exo_settings
from compat_tests import harness, make_files
from compat_tests.harness import ask, run, virtual_device

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*.[0-9]*/"))
ON_DEVICE = ("walk", "grasp", "threshold", "hybrid", "veto")
_HELLO, _STATUS = 0x81, 0x82
_TO_LATER = {
    ".toml": ("^", "version = 99\nnew_key = 1\n"),
    ".json": (r'version": \d+', 'version": 99'),
    ".csv": (r'\n"?\d+"?,', "\n99,"),
}


@pytest.fixture(autouse=True, params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    """Works in a copy of its files."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    for path in tmp_path.glob("*.gz"):
        path.with_suffix("").write_bytes(gzip.decompress(path.read_bytes()))
    (tmp_path / "radio-key.json").chmod(0o600)
    with harness.working_in(tmp_path):
        yield request.param


def still_holds(then, now):
    """A later release may print more keys."""
    if isinstance(then, dict):
        for key, each in then.items():
            assert key in now
            still_holds(each, now[key])
    elif isinstance(then, list):
        for pair in zip(then, now, strict=True):
            still_holds(*pair)
    else:
        assert now == (pytest.approx(then) if isinstance(then, float) else then)


def prints_as_it_did(line):
    still_holds(json.loads(Path("expected.json").read_text())[line], ask(line))


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def numbers(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def replays_as(name):
    ask(f"replay {name}-input.npz --trace replayed.csv")
    assert table("replayed.csv") == table(f"{name}-trace.csv")


@pytest.mark.parametrize("name", ON_DEVICE)
def test_a_model_decides_to_the_bit_on_the_host_and_on_a_device(name):
    ask(f"evaluate {name}-input.npz --model {name}.npz --trace evaluated.csv")
    assert table("evaluated.csv") == table(f"{name}-trace.csv")
    with virtual_device():
        ask(f"flash --model {name}.npz")
        replays_as(name)


@pytest.mark.parametrize("name", [*ON_DEVICE, "graded"])
def test_a_model_keeps_its_float_part_and_all_its_arrays(name):
    model, expected = bdbci.load_model(f"{name}.npz"), numbers(f"{name}-trace.csv")
    trace = bdbci.evaluate(f"{name}-input.npz", model, engine="float").trace
    assert np.mean(trace.state == expected[:, 2]) > 0.95
    assert np.median(abs(trace.value - expected[:, 1])) < 0.01 * np.ptp(expected[:, 1])
    model.save("again.npz")
    with np.load(f"{name}.npz") as then, np.load("again.npz") as now:
        for key in set(then) - {"sha256", "format_version"}:
            np.testing.assert_array_equal(now[key], then[key], key)


def test_a_graded_model_gives_the_same_set_points():
    """The host decodes it in floating point, so a value may round to the next level."""
    expected = numbers("graded-trace.csv")
    with virtual_device():
        ask("flash --model graded.npz --stim surface.toml")
        for command in ("evaluate", "replay"):
            ask(f"{command} graded-input.npz --model graded.npz --trace now.csv")
            assert numbers("now.csv") == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("name", ["record", "walk", "hand", "graded"])
def test_a_log_gives_its_figures_and_every_row(name):
    with closing(sqlite3.connect(f"{name}.bdlog")) as db:
        decisions = db.execute("SELECT time_s, value, state FROM decisions").fetchall()
        events = db.execute("SELECT kind, fields FROM events").fetchall()
    prints_as_it_did(f"report {name}.bdlog")
    assert harness.logged_events(f"{name}.bdlog", events) == events
    files = ask(f"export {name}.bdlog --format csv")["files"]
    if decisions:
        assert numbers(files[0]) == pytest.approx(np.array(decisions), abs=1e-6)


def test_a_log_gives_every_sample():
    with closing(sqlite3.connect("record.bdlog")) as db:
        stored = b"".join(row[0] for row in db.execute("SELECT counts FROM signal ORDER BY block"))
    counts = np.frombuffer(stored, "<i2").reshape(-1, 32).T
    raw = bdbci.open_recording("record.bdlog").to_raw()
    assert np.array_equal(np.rint(raw.get_data()[:32] / 0.195e-6), counts)
    assert list(raw.annotations.description) == ["idle", "move"]


@pytest.mark.parametrize("line", ["stim check stim.toml", "stim check surface.toml", "impedance"])
def test_settings_and_the_impedance_history_mean_the_same(line):
    prints_as_it_did(line)


def test_exoskeleton_settings_and_a_manifest_mean_the_same():
    ask("firmware build --board exo-pi --settings exo.toml -o bundle")
    then, now = (json.loads(Path(each, "bdbci_exo.json").read_text()) for each in (".", "bundle"))
    still_holds(then, now)
    exo_settings.check(then)
    manifest = Path("bdbci.json").read_bytes()
    still_holds(json.loads(manifest), parse_manifest(manifest))


def test_flash_memory_keeps_its_fault_its_key_its_cleaner_and_both_sets():
    with virtual_device(Path()) as device:
        prints_as_it_did("status")
        prints_as_it_did("status --clear-fault")
        assert harness.stored_key(device) == make_files.KEY
        replays_as("veto")
        assert ask("run -o now.bdlog --duration 1 --step --stimulate --duplex")["complete"]
        prints_as_it_did("flash --rollback")
        replays_as("walk")


def test_the_key_file_pairs_a_node_and_a_small_node_keeps_its_key():
    with virtual_device() as device:
        ask("pair --key-file radio-key.json")
        assert harness.stored_key(device) == make_files.KEY
    assert harness.key_of_small_node(bytes.fromhex(Path("node-key.txt").read_text())) == (
        make_files.KEY
    )


def test_a_table_of_percepts_grows_and_a_console_folder_keeps_its_names():
    before = table("percepts.csv")
    ask("stim percept walk.bdlog --table percepts.csv --sensation warmth")
    still_holds([*before, {"sensation": "warmth"}], table("percepts.csv"))
    with harness.console_folder(Path("console")) as console:
        assert console.channel_names() == ["R13", "Gr\xf6\xdfe"]


def test_a_device_answers_an_old_host_as_it_did():
    frames = [bytes.fromhex(line[2:]) for line in Path("wire.txt").read_text().splitlines()]
    assert len(frames) > 20
    with virtual_device() as device:
        for request, answer in zip(frames[::2], frames[1::2], strict=True):
            device.write(request)
            device.run_for(0.5)
            assert _lasting(device.read(0)) == _lasting(answer)


def _lasting(frame):
    """Without the firmware's version and buffers, or the time."""
    packet = harness.packet_in(frame)
    return {_HELLO: packet[:9], _STATUS: packet[:10] + packet[14:]}.get(packet[0], packet)


def test_radio_packets_are_the_same_to_the_bit():
    sent = [each.hex() for each in harness.radio_exchange(make_files.KEY)]
    assert sent == Path("radio.txt").read_text().split()


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("stim.toml", "stim check stim.toml"),
        ("surface.toml", "stim check surface.toml"),
        ("exo.toml", "firmware build --board exo-pi --settings exo.toml"),
        ("radio-key.json", "pair --key-file radio-key.json"),
        ("percepts.csv", "stim percept walk.bdlog --table percepts.csv --sensation warmth"),
        ("bdbci.json", "firmware install --bundle ."),
    ],
)
def test_a_text_file_of_a_later_version_is_refused_as_that(name, line):
    later = re.sub(*_TO_LATER[Path(name).suffix], Path(name).read_text("utf-8"), count=1)
    Path(name).write_text(later, "utf-8")
    code, _, said = run(line)
    assert (code, Path(name).read_text("utf-8")) == (1, later)
    assert re.search("version|format is 99", said), said
    assert "new_key" not in said


def test_a_model_a_log_and_a_history_of_a_later_version_are_not_misread():
    with np.load("walk.npz") as arrays:
        np.savez("later.npz", **{**arrays, "format_version": 99})
    with closing(sqlite3.connect("walk.bdlog")) as db:
        db.execute("PRAGMA user_version = 99")
    for line in ("evaluate walk-input.npz --model later.npz", "report walk.bdlog"):
        code, _, said = run(line)
        assert (code, "version 99" in said) == (1, True)
    history = Path("impedance.jsonl")
    history.write_text(history.read_text().replace('"version": 1', '"version": 99'))
    printed = ask("impedance")
    assert (printed["pairs"], "later version" in printed["warnings"][0]) == ([], True)


def test_the_files_are_never_made_again(release):
    with pytest.raises(SystemExit, match="never change"):
        make_files.make(release)
