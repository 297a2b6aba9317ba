"""What the reader hands on must train and evaluate the same, however the file had it."""

import shlex
from types import SimpleNamespace

import numpy as np
import pytest
import recording_writers as write
from recording_writers import RATE_HZ

from bdbci.cli import main
from bdbci.recordings.mains import detect_mains_hz

SECONDS = 96
MOVES_S = [(at, at + 4) for at in range(4, SECONDS, 8)]
MOVING = write.codes(SECONDS * RATE_HZ, MOVES_S)
TIMES_S = np.arange(len(MOVING)) / RATE_HZ


def subject(seed):
    """Only C3 follows movement, so a mix-up of channels shows."""
    x = write.signal_uv(SECONDS, seed=seed)
    x[0] *= 1 + MOVING
    return x


def hum(hz):
    return sum(400 / k * np.sin(2 * np.pi * k * hz * TIMES_S + k) for k in (1, 2))


def save(path, x, unit="uV", names=write.NAMES, label=MOVING):
    np.savez(path, data=x, fs=RATE_HZ, unit=unit, ch_names=names, label=label)
    return path


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    path = folder / "model.npz"
    assert (
        main(["train", str(save(folder / "a.npz", subject(0))), "--move", "1", "-o", str(path)])
        == 0
    )
    return path


@pytest.fixture
def decode(cli, tmp_path, model):
    def run(path, *options, using=model):
        result = cli(
            "evaluate", path, "--model", using, "--trace", tmp_path / "t.csv", "--json", *options
        )
        assert result.code == 0, result.err
        time_s, value, state = np.genfromtxt(tmp_path / "t.csv", delimiter=",", skip_header=1).T
        return SimpleNamespace(rho=result.json["rho"], time_s=time_s, value=value, state=state)

    return run


@pytest.fixture
def train(cli, tmp_path):
    def run(*words):
        result = cli("train", *words, "-o", tmp_path / "m.npz", "--json")
        assert result.code == 0, result.err
        return result.json

    return run


@pytest.fixture
def clean(decode, tmp_path):
    result = decode(save(tmp_path / "clean.npz", subject(1)))
    assert result.rho > 0.8
    return result


@pytest.mark.parametrize(
    ("unit", "per_uv"), [("V", 1e-6), ("mV", 1e-3), ("\u00b5V", 1), ("\u03bcV", 1)]
)
def test_units_give_the_same_decisions(decode, clean, tmp_path, unit, per_uv):
    found = decode(save(tmp_path / "a.npz", subject(1) * per_uv, unit))
    np.testing.assert_array_equal(found.value, clean.value)


def test_an_electrode_offset_of_75_mv(decode, clean, tmp_path):
    found = decode(save(tmp_path / "a.npz", subject(1) + np.array([[75e3], [-75e3], [0]])))
    np.testing.assert_array_equal(found.value, clean.value)


def test_channels_are_matched_by_name(decode, train, clean, tmp_path):
    shuffled = save(tmp_path / "b.npz", subject(1)[::-1], names=["c4..", "C z", "c3"])
    np.testing.assert_array_equal(decode(shuffled).value, clean.value)
    first = save(tmp_path / "a.npz", subject(0))
    in_order = train(first, tmp_path / "clean.npz", "--move", "1")
    assert train(first, shuffled, "--move", "1")["model_id"] == in_order["model_id"]


@pytest.mark.parametrize("length", [1, 500])
def test_missing_samples_spoil_only_their_own_windows(decode, train, clean, tmp_path, length):
    x = subject(1)
    x[0, 10_000 : 10_000 + length] = np.nan
    found = decode(save(tmp_path / "a.npz", x))
    far = (found.time_s < 40) | (found.time_s > 46)
    np.testing.assert_array_equal(found.state[far], clean.state[far])
    assert found.rho > clean.rho - 0.03
    assert train(tmp_path / "a.npz", "--move", "1")["cv_rho"] > 0.8


def test_labels_after_a_pause_stay_aligned_and_no_window_spans_it(decode, clean, tmp_path):
    kept = np.delete(np.arange(SECONDS), [34, 35, 36, 37])
    x = subject(1).reshape(3, SECONDS, -1)[:, kept].reshape(3, -1)
    notes = [(start_s, 4, b"1") for start_s, _ in MOVES_S]
    found = decode(write.edf(tmp_path / "a.edf", x, starts_s=kept, notes=notes))
    assert found.rho > clean.rho - 0.03
    spanning = (found.time_s > 34.1) & (found.time_s < 38.2)
    assert clean.state[spanning].any()
    assert not found.state[spanning].any()


def test_labels_2_3_and_7_work_like_0_and_1(train, tmp_path):
    coded = np.where(MOVING, np.where(TIMES_S < 48, 3, 7), 2)
    plain = train(save(tmp_path / "a.npz", subject(0)), "--move", "1")
    other = train(save(tmp_path / "b.npz", subject(0), label=coded), "--move", "3,7", "--idle", "2")
    assert (other["model_id"], other["cv_rho"]) == (plain["model_id"], plain["cv_rho"])


def test_a_model_remembers_a_level(train, decode, tmp_path):
    for name, seed in (("a.npz", 0), ("b.npz", 1)):
        np.savez(
            tmp_path / name,
            data=subject(seed),
            fs=RATE_HZ,
            unit="uV",
            force=9.5 * MOVING,
            cue=TIMES_S > 50,
        )
    train(tmp_path / "a.npz", "--move", "force>4")
    assert decode(tmp_path / "b.npz", using=tmp_path / "m.npz").rho > 0.8


@pytest.mark.parametrize("hz", [49.8, 60.2])
def test_mains_is_detected_and_does_not_drive_the_decoder(cli, train, decode, tmp_path, hz):
    """The hum follows the cue in training, as a moving cable's would, and opposes it later."""
    path = save(tmp_path / "a.npz", subject(0) + hum(hz) * (0.3 + 0.7 * MOVING))
    assert cli("inspect", path, "--json").json["mains_hz"] == pytest.approx(hz, abs=0.05)
    train(path, "--move", "1")
    opposed = save(tmp_path / "b.npz", subject(1) + hum(hz) * (1 - 0.7 * MOVING))
    assert decode(opposed, "--max-lag", "2", using=tmp_path / "m.npz").rho > 0.7


def test_mains_is_found_through_missing_samples_and_not_in_noise():
    x = subject(0)
    assert detect_mains_hz(x, RATE_HZ) is None
    assert detect_mains_hz(np.zeros_like(x), RATE_HZ) is None
    x += 75e3 + hum(49.8) / 20
    x[0], x[1, ::1000], x[2, :9000] = np.nan, np.inf, np.nan
    assert detect_mains_hz(x, RATE_HZ) == pytest.approx(49.8, abs=0.05)


def test_the_command_that_inspect_prints_works(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x = subject(0)
    write.table(
        tmp_path / "my run.csv", x * 1000, labels=np.array(["rest", "left hand"])[MOVING], unit=""
    )
    shown = cli("inspect", "my run.csv", "--units", "uV", "--scale", "0.001", "--json").json
    assert (shown["rate_hz"], shown["duration_s"], shown["warnings"]) == (RATE_HZ, SECONDS, [])
    assert shown["labels"] == {"rest": 12, "left hand": 12}
    assert [each["sd_uv"] for each in shown["channels"]] == pytest.approx(x.std(axis=1))
    command = cli("inspect", "my run.csv", "--units", "uV").out.split("Try next: ")[1]
    assert "--scale 0.001" in command
    assert cli(*shlex.split(command)[1:], "--json").json["cv_rho"] > 0.8


def test_inspect_sends_binned_rates_to_the_graded_decoder(cli, data_dir):
    shown = cli("inspect", data_dir / "spikes" / "wrist-force.mat", "--json").json
    assert shlex.split(shown["next"])[3:] == ["--decoder", "graded", "-o", "trained.npz"]


def test_the_mat_and_edf_of_one_recording_train_the_same_decoder(train, decode, data_dir, tmp_path):
    folder, results = data_dir / "ecog-fingers", []
    names = ["--channel-names", "M1a,M1b,S1"]
    for name, options in (("fingers.edf", []), ("fingers.mat", ["--move", "stim>0", *names])):
        chosen = train(folder / name, "--stop", "120", *options)["chosen"]
        found = decode(folder / name, "--start", "280", *names, using=tmp_path / "m.npz")
        results.append((chosen, found))
    (edf_chosen, edf), (mat_chosen, mat) = results
    assert edf_chosen == mat_chosen
    assert np.mean(edf.state == mat.state) > 0.995
    assert mat.rho == pytest.approx(edf.rho, abs=0.005)
