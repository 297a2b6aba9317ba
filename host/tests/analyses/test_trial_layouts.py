"""Directions from files that hold trials in place of labels."""

import numpy as np
import pytest
from scipy import io

from bdbci.analyses import analyse
from bdbci.analyses.methods.directions import cross_validate


@pytest.fixture
def directions(cli):
    return lambda *words: cli("analyse", "directions", *words, "--shuffles", 2, "--json")


@pytest.fixture
def reaches(rng):
    """Fewer trials than channels, of which the first three are tuned."""
    angles = np.tile([0, 120, 240], 8)
    rates = rng.poisson(5, (24, 40)).astype(float)
    rates[:, :3] += 60 * (angles[:, None] == [0, 120, 240])
    return rates, angles


def test_every_layout_of_rates_by_trial_gives_one_result(reaches, directions, tmp_path):
    rates, angles = reaches
    io.savemat(tmp_path / "rows.mat", {"counts": rates, "targets": angles})
    io.savemat(tmp_path / "columns.mat", {"day": {"R": rates.T, "direction": angles}})
    header = ",".join(["trial", "direction", "angle", *(f"ch{i + 1}" for i in range(40))])
    table = np.column_stack([np.arange(24), angles, angles, rates])
    np.savetxt(tmp_path / "table.csv", table, "%g", ",", header=header, comments="")
    results = [directions(tmp_path / name) for name in ("rows.mat", "columns.mat", "table.csv")]
    first = results[0].json
    assert (first["directions"], first["svm"]["accuracy"]) == (["0", "120", "240"], 1)
    assert [row["folds_chosen"] for row in first["channels"][:3]] == [5, 5, 5]
    for result in results:
        assert result.json["svm"] == first["svm"]
        assert "24 trials of 40 channels" in result.err


def test_what_is_ambiguous_or_does_not_apply_is_refused(reaches, directions, tmp_path):
    (rates, angles), path = reaches, tmp_path / "reaches.mat"
    io.savemat(path, {"R": rates, "hand": rates[:, :2], "direction": angles})
    assert "--variable" in directions(path).err
    assert len(directions(path, "--variable", "R").json["channels"]) == 40
    assert "no times" in directions(path, "--variable", "R", "--stop", 20).err
    io.savemat(path, {"R": rates[:, :24], "direction": angles})
    assert "square" in directions(path).err
    io.savemat(path, {"R": rates})
    assert "--rate" in directions(path).err


def test_a_trial_table_is_read_on_the_files_own_clock(rng, tmp_path):
    targets, go_s = np.tile([1, 2], 10), 102 + 3 * np.arange(20)
    results = np.where(np.arange(20) < 18, ord("R"), ord("F"))
    rates = rng.poisson(2, (1300, 4)).astype(float)
    for target, at in zip(targets, 20 * (go_s - 100), strict=True):
        rates[at : at + 10, target] += 40
    binned = {
        "timeframe": 100 + np.arange(1300) / 20,
        "spikeratedata": rates,
        "trialtable": np.column_stack([go_s - 1, go_s, results, targets]),
        "trialtablelabels": ["trial start time", "go/catch", "Result(R,A,I,orN)", "tgt_id"],
    }
    io.savemat(tmp_path / "binned.mat", {"binnedData": binned})
    found = analyse("responsive", tmp_path / "binned.mat").numbers
    assert found["n_events"] == {"1": 9, "2": 9}
    assert sorted(found["responsive"]) == ["ch2", "ch3"]


def test_the_real_files_need_no_options(data_dir, wrist, directions):
    reaches = directions(data_dir / "spikes" / "centre-out.mat").json
    assert (reaches["n_trials"], len(reaches["channels"])) == (158, 143)
    held = io.loadmat(data_dir / "spikes" / "centre-out.mat", simplify_cells=True)
    truth = held["direction"].astype(int) - 1
    predicted = cross_validate(held["R"].T[..., None], truth).predicted[0]
    assert reaches["svm"]["accuracy"] == np.mean(predicted == truth)
    assert reaches["svm"]["shuffled_accuracy"] < 0.25
    forces = directions(data_dir / "spikes" / "wrist-force.mat").json
    assert forces["svm"] == analyse("directions", wrist, shuffles=2).numbers["svm"]
