"""The main job from the command line: flash, status, and a replay that equals `evaluate`."""

import mne
import numpy as np
import pytest

from bdbci.cli import main
from bdbci.decoders.walk.subject import simulated_recording

CHANNELS = "R9,L2,L7,R1,L12,R14"


def save(recording, path, signal_uv):
    info = mne.create_info(list(recording.channels), recording.rate_hz, "ecog")
    raw = mne.io.RawArray(signal_uv / 1e6, info, verbose="error")
    names, starts_s, stops_s = zip(*recording.labels, strict=True)
    raw.set_annotations(mne.Annotations(starts_s, np.subtract(stops_s, starts_s), names))
    raw.save(path, verbose="error")


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """A simulated recording, a copy with a gap in it, and a model of each preset."""
    folder, recording = tmp_path_factory.mktemp("job"), simulated_recording(120)
    signal_uv = recording.read(range(32), 0, recording.n_samples)
    save(recording, folder / "whole_raw.fif", signal_uv)
    signal_uv[:, 9000:9400] = np.nan
    save(recording, folder / "gap_raw.fif", signal_uv)
    train = ["train", str(folder / "whole_raw.fif"), "--move", "move", "--channels", CHANNELS]
    assert main([*train, "-o", str(folder / "default.npz")]) == 0
    assert main([*train, "--preset", "paper", "-o", str(folder / "paper.npz")]) == 0
    return folder


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_replay_equals_evaluate(cli, folder, idle_port, tmp_path, preset):
    model, port = ("--model", folder / f"{preset}.npz"), ("--port", idle_port)
    model_id = cli("flash", *model, *port, "--json").json["model_id"]
    status = cli("status", *port, "--json").json
    assert (status["model_id"], status["state"], status["fault"]) == (model_id, "idle", None)

    span = (folder / "gap_raw.fif", "--start", 1.234, "--stop", 60)
    assert cli("evaluate", *span, *model, "--trace", tmp_path / "host.csv").code == 0
    assert cli("replay", *span, *port, "--trace", tmp_path / "device.csv").code == 0
    trace = (tmp_path / "device.csv").read_text()
    assert trace == (tmp_path / "host.csv").read_text()
    assert {row[-1] for row in trace.splitlines()[1:]} == {"0", "1"}


def test_a_damaged_model_file_leaves_the_device_alone(cli, folder, idle_port, tmp_path):
    model_id = cli("flash", "--model", folder / "paper.npz", "--port", idle_port, "--json").json
    (tmp_path / "cut.npz").write_bytes((folder / "default.npz").read_bytes()[:-200])
    assert cli("flash", "--model", tmp_path / "cut.npz", "--port", idle_port).code == 1
    assert cli("status", "--port", idle_port, "--json").json["model_id"] == model_id["model_id"]
