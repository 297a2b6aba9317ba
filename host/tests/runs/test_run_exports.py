import csv
import json
import os
import subprocess
from pathlib import Path

import bids_validator_deno
import deno
import mne
import numpy as np
import pytest

from bdbci.device.session import Jobs
from bdbci.recordings import open_recording
from bdbci.runs.controller import Run
from bdbci.runs.reader import read_log


@pytest.fixture(scope="module")
def logged_uv(walked):
    log = read_log(walked.path)
    counts, present = log.counts(0, log.n_blocks)
    assert not present.all()
    return np.where(present, counts.T * 0.195, np.nan)


def exported(cli, walked, target, *words):
    result = cli("export", walked.path, "-o", target, *words, "--json")
    assert result.code == 0, result.err
    return [Path(each) for each in result.json["files"]]


def rows_of(path, **dialect):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, **dialect))


@pytest.mark.parametrize("name", ["run.edf", "bids"])
def test_mne_reads_back_the_same(cli, walked, logged_uv, tmp_path, name):
    (path,) = (each for each in exported(cli, walked, tmp_path / name) if each.suffix == ".edf")
    raw = mne.io.read_raw_edf(path, verbose="warning")
    assert (raw.info["sfreq"], raw.n_times) == (500, logged_uv.shape[1])
    found_uv = 1e6 * raw.get_data(reject_by_annotation="NaN", verbose="error")
    np.testing.assert_allclose(found_uv, logged_uv, atol=1e-6)
    notes = {(a["description"], a["onset"], a["duration"]) for a in raw.annotations}
    assert {("move", 10, 10), ("idle", 20, 10), ("move", 30, 10)} <= notes
    assert any(text.startswith("note: =cmd") and text.endswith("\xe9") for text, _, _ in notes)
    assert raw.ch_names[1:4] == ["<b>C3</b>", "a name that is f", "Groe"]


@pytest.mark.parametrize("name", ["run.edf", "bids", "run.csv"])
def test_an_export_is_the_same_recording(cli, walked, logged_uv, tmp_path, name):
    exported(cli, walked, tmp_path / name)
    recording = open_recording(tmp_path / name)
    found_uv = recording.read(recording.brain_channels, 0, recording.n_samples)
    np.testing.assert_allclose(found_uv, logged_uv, atol=1e-6)
    moves = [label[1:] for label in recording.labels if label.name == "move"]
    np.testing.assert_allclose(moves, [(10, 20), (30, 40)])


def test_the_bids_validator_finds_no_error(cli, walked, tmp_path):
    root = tmp_path / "bids"
    exported(cli, walked, root, "--mains", 60)
    exported(cli, walked, root)
    exported(cli, walked, root, "--subject", "P2")
    assert rows_of(root / "participants.tsv") == [["participant_id"], ["sub-01"], ["sub-P2"]]
    assert len(list(root.glob("sub-01/ses-*"))) == 2
    # The validator's own command would allow it the network.
    script = Path(bids_validator_deno.__file__).with_name("bids-validator.js")
    command = [deno.find_deno_bin(), "--allow-read", "--allow-env", "--no-prompt", script, root]
    offline = {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path), "HOME": str(tmp_path)}
    done = subprocess.run([*command, "--json"], env=os.environ | offline, capture_output=True)
    found = json.loads(done.stdout)
    assert [each for each in found["issues"]["issues"] if each["severity"] == "error"] == []
    assert found["summary"]["modalities"] == ["iEEG"]
    assert "simulated" in next(root.rglob("*_ieeg.json")).read_text()


def test_no_cell_is_a_formula(cli, walked, tmp_path):
    signal, decisions, events = exported(cli, walked, tmp_path / "run.csv")
    assert rows_of(signal)[0][1:6] == [f"'{walked.names[0]} (uV)"] + [
        f"{name} (uV)" for name in walked.names[1:]
    ]
    assert [row[-1] for row in rows_of(events) if row[2] == "note"] == [f"'{walked.note}"]
    values = [row[1] for row in rows_of(decisions)[1:]]
    assert len(values) - values.count("nan") == len(read_log(walked.path).trace.time_s)
    for table in exported(cli, walked, tmp_path / "bids"):
        if table.suffix == ".tsv":
            rows = rows_of(table, delimiter="\t")
            assert len({len(row) for row in rows}) == 1
            assert not [cell for row in rows for cell in row if cell[0] in "=+-@"]


def test_refusals_leave_nothing_behind(cli, walked, plug, tmp_path):
    rig = plug()
    with Run(rig.session, Jobs(), tmp_path / "radio.bdlog", duration_s=3) as run:
        rig.until(run, 4)
    for words, cause in [
        ((run.path,), "--format csv"),
        ((walked.path, "-o", tmp_path), "not a BIDS data set"),
        ((walked.path, "-o", tmp_path / "b", "--subject", "../x"), "letters and digits"),
        ((walked.path, "-o", tmp_path / "no" / "b"), "no folder"),
        ((walked.path, "-o", tmp_path / "x.edf", "--mains", 50), "for BIDS"),
    ]:
        result = cli("export", *words)
        assert (result.code, cause in result.err) == (1, True), result.err
    assert list(tmp_path.iterdir()) == [run.path]
    assert cli("export", run.path, "--format", "csv").code == 0
    assert rows_of(tmp_path / "radio.csv")[0] == ["time_s", "value", "state"]
