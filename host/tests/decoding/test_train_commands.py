"""`train` and `evaluate` as a user types them."""

import numpy as np
import pytest

MOTOR_CHANNELS = ",".join(row + column for row in ("FC", "C", "CP") for column in "531z246")


def test_real_ecog_reaches_its_target(cli, data_dir, tmp_path):
    recording, model = data_dir / "ecog-fingers" / "fingers.edf", tmp_path / "trained.npz"
    trained = cli("train", recording, "--move", "move", "--stop", 280, "-o", model)
    assert trained.code == 0
    assert all(word in trained.out for word in ("bands_hz", "shrinkage", "quantising", "cv_rho"))
    assert "below the 0.85" in trained.err

    words = ("evaluate", recording, "--model", model, "--start", 280, "--max-lag", 0.6, "--json")
    result = cli(*words, "--trace", tmp_path / "trace.csv").json
    assert result["rho"] >= 0.69
    assert cli(*words, "--engine", "float").json["rho"] == pytest.approx(result["rho"], abs=0.01)
    assert (tmp_path / "trace.csv").read_text().startswith("time_s,value,state\n281.")
    assert len(np.loadtxt(tmp_path / "trace.csv", delimiter=",", skiprows=1)) == result["decisions"]


def test_real_eeg_reaches_its_target(cli, data_dir, tmp_path):
    scores, model = [], tmp_path / "trained.npz"
    for person in (1, 2):
        for numbers in ((3, 7, 11), (4, 8, 12)):
            *runs, test = (data_dir / "eeg-motor" / f"S00{person}R{n:02}.edf" for n in numbers)
            assert not cli(
                "train", *runs, "--move", "T1,T2", "--channels", MOTOR_CHANNELS, "-o", model
            ).code
            scores.append(
                cli("evaluate", test, "--model", model, "--max-lag", 2, "--json").json["rho"]
            )
    assert np.mean(scores) >= 0.35


@pytest.fixture
def recording(make_raw, tmp_path):
    make_raw(seconds=40).save(tmp_path / "run_raw.fif", verbose="error")
    return tmp_path / "run_raw.fif"


def test_a_refusal_is_one_message_and_no_file(cli, recording, tmp_path):
    result = cli("train", recording, "--move", "jump", "-o", tmp_path / "m.npz", "--json")
    assert (result.code, result.out) == (1, "")
    assert result.err.startswith("bdbci train: there is no label 'jump'")
    assert list(tmp_path.iterdir()) == [recording]


def test_an_input_is_never_overwritten(cli, recording):
    before = recording.read_bytes()
    assert "also an input" in cli("train", recording, "-o", recording).err
    assert recording.read_bytes() == before


def test_ctrl_c_while_the_command_loads_leaves_no_traceback(cli, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("bdbci.cli.train.add_arguments", interrupt)
    result = cli("train")
    assert (result.code, result.err) == (1, "bdbci train: interrupted\n")


def test_a_missing_folder_or_model_is_named(cli, recording, tmp_path):
    assert "no folder" in cli("train", recording, "-o", tmp_path / "absent" / "m.npz").err
    assert "cannot read the model" in cli("evaluate", recording, "--model", tmp_path / "m.npz").err


@pytest.mark.parametrize(
    "words", [("--stop", "nan"), ("--start=-1",), ("--bands", "8"), ("--inputs", "a"), ("--fast",)]
)
def test_wrong_usage_exits_with_2(cli, recording, tmp_path, words):
    result = cli("train", recording, "-o", tmp_path / "m.npz", *words)
    assert result.code == 2
    assert result.err.startswith("usage: bdbci train")
