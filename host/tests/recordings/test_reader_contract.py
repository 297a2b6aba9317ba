"""What every reader promises, tried on one known signal written in every format."""

from functools import partial

import numpy as np
import pytest
import recording_writers as write
from recording_writers import MOVES_S, NAMES, RATE_HZ, everything

from bdbci.errors import BdbciError
from bdbci.recordings import find_classes, open_recording

WRITERS = {
    "a.edf": write.edfio_file,
    "a.bdf": write.edfio_file,
    "a.vhdr": write.brainvision,
    "a_raw.fif": write.fif,
    "a_raw.fif.gz": write.fif,
    "int16.dat": write.bci2000,
    "int32.dat": partial(write.bci2000, kind="int32", gain="0.25muV"),
    "float32.dat": partial(write.bci2000, kind="float32", gain="1mV", per_uv=1e-3),
    "a.rhd": write.intan,
    "by_type.rhd": write.intan_folder,
    "by_channel.rhd": partial(write.intan_folder, file_a_channel=True),
    "v2.ns2": write.blackrock,
    "v3.ns2": partial(write.blackrock, major=3),
    "stamped.ns2": partial(write.blackrock, major=3, stamped=True),
    "a.xdf": write.xdf,
    "a.nwb": write.nwb,
    "v5.mat": partial(write.mat5, packed=False),
    "v7.mat": write.mat5,
    "v73.mat": write.mat73,
    "a.set": write.eeglab,
    "a.npz": write.npz,
    "a.csv": write.table,
    "a.tsv": write.table,
}
SIGNAL_UV = write.signal_uv(12)


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    return WRITERS[request.param](tmp_path / request.param, SIGNAL_UV)


def test_gives_the_signal_and_labels_that_were_written(path):
    recording = open_recording(path)
    assert (recording.rate_hz, recording.duration_s) == (RATE_HZ, 12)
    assert [recording.channels[i] for i in recording.brain_channels] == list(NAMES)
    assert (recording.warnings, recording.gaps) == ((), ())
    np.testing.assert_allclose(
        everything(recording), SIGNAL_UV, atol=0.1 if path.suffix == ".rhd" else 0.005
    )
    np.testing.assert_allclose(
        find_classes([recording], ["1"]).spans_s(recording), MOVES_S, atol=1e-6
    )


def test_any_piece_is_a_piece_of_the_whole(path):
    recording = open_recording(path)
    picks = list(range(len(recording.channels)))[::-1]
    whole = recording.read(picks, 0, recording.n_samples)
    for first, end in [(0, 1), (59, 61), (249, 1001), (2999, 3000), (7, 7)]:
        piece = recording.read(picks, first, end)
        np.testing.assert_array_equal(piece, whole[:, first:end], strict=True)
        piece[:] = 0  # a caller may write on what it was given
    np.testing.assert_array_equal(recording.read(picks, 0, recording.n_samples), whole)


def test_upper_case_extensions(path):
    expected = everything(open_recording(path))
    for each in list(path.parent.iterdir()):
        each.rename(each.with_name(each.name.upper()))
    np.testing.assert_array_equal(
        everything(open_recording(path.with_name(path.name.upper()))), expected
    )


def test_a_cut_file_is_refused_or_gives_only_true_samples(path):
    data, expected = path.read_bytes(), everything(open_recording(path))
    for size in (0, 3, 130, len(data) // 7, len(data) // 2 + 1, len(data) - 5):
        path.write_bytes(data[:size])
        try:
            found = everything(open_recording(path))
        except BdbciError as error:
            message = str(error)
        else:
            np.testing.assert_array_equal(found, expected[:, : found.shape[1]])
            continue
        assert path.name in message


def test_damage_never_ends_in_a_traceback(path, cli):
    data, generator = path.read_bytes(), np.random.default_rng(1)
    for _ in range(4):
        damaged = bytearray(data)
        for at in generator.integers(0, min(len(data), 1200), 6):
            damaged[at] = generator.integers(256)
        path.write_bytes(damaged)
        result = cli("inspect", path, "--json")
        assert result.json["rate_hz"] > 0 if result.code == 0 else path.name in result.err
