"""Units, names and the ways in which real files depart from their formats."""

import json
import shutil

import edfio
import numpy as np
import pytest
import recording_writers as write
from recording_writers import MOVES_S, RATE_HZ, everything, said
from scipy.io import savemat

from bdbci.errors import BdbciError
from bdbci.recordings import find_classes, open_recording

X = write.signal_uv()


@pytest.mark.parametrize(
    ("unit", "per_uv"),
    [
        (b"V", 1e-6), (b"mV", 1e-3), (b"uV", 1), (b"UV", 1), (b"\xb5V", 1), (b"\xc2\xb5V", 1),
        (b"\xce\xbcV", 1), (b"\x83\xcaV", 1), (b"\xe6V", 1), (b"Volts", 1e-6),
    ],
)  # fmt: skip
def test_every_spelling_of_a_voltage(tmp_path, unit, per_uv):
    recording = open_recording(write.edf(tmp_path / "a.edf", X, unit=unit, per_uv=per_uv))
    np.testing.assert_allclose(everything(recording), X, atol=1e-9)
    assert recording.warnings == ()


@pytest.mark.parametrize("unit", [b"", b"a.u."])
def test_a_blank_unit_is_asked_for(tmp_path, cli, unit):
    path = write.edf(tmp_path / "a.edf", X, unit=unit, per_uv=1e-3)
    with pytest.raises(BdbciError, match=r"C3, Cz, C4.*blank.*--units.*--scale"):
        open_recording(path)
    shown = cli("inspect", path, "--json").json
    assert shown["channels"][0]["sd_uv"] is None
    assert "--units" in shown["warnings"][-1]
    for mend in ({"units": "mV"}, {"scale": 1000}):
        np.testing.assert_allclose(everything(open_recording(path, **mend)), X, atol=1e-9)


@pytest.mark.parametrize(
    ("unit", "per_uv", "scale"), [(b"V", 1, 1e-6), (b"mV", 1, 1e-3), (b"uV", 1e-3, 1e3)]
)
def test_an_impossible_amplitude_is_named(tmp_path, unit, per_uv, scale):
    path = write.edf(tmp_path / "a.edf", X, unit=unit, per_uv=per_uv)
    assert f"try --scale {scale:g}." in said(open_recording(path))
    mended = open_recording(path, scale=scale)
    np.testing.assert_allclose(everything(mended), X, atol=1e-9)
    assert mended.warnings == ()


def test_other_channels_are_readable_but_not_decoded_or_scaled(tmp_path):
    signals, names = [*X, X[0], X[1], 0 * X[0]], ["C3", "load", "ECG", "C4", "X9", "C5"]
    units = [b"uV", b"N", b"uV", b"uV", b"", b"uV"]
    recording = open_recording(
        write.edf(tmp_path / "a.edf", signals, names=names, unit=units), scale=2
    )
    assert (recording.brain_channels, recording.bad_channels) == ((0, 3), (5,))
    np.testing.assert_array_equal(everything(recording, ["load", "c3"]), [X[1], 2 * X[0]])
    assert "unit of X9 is blank" in said(recording)


@pytest.mark.parametrize(
    ("count", "cut", "seconds"), [(-1, 0, 10), (None, 900, 9), (-1, 900, 9), (50, 0, 10)]
)
def test_edf_record_counts_and_a_cut_record(tmp_path, count, cut, seconds):
    path = write.edf(tmp_path / "a.edf", X, count=count)
    path.write_bytes(path.read_bytes()[: -cut or None])
    recording = open_recording(path)
    np.testing.assert_array_equal(everything(recording), X[:, : seconds * RATE_HZ])
    assert "record" in said(recording)


def test_labels_that_are_not_utf8(tmp_path):
    path = write.edf(tmp_path / "a.edf", X, notes=[(1, 1, "Füße".encode("latin-1"))])
    assert open_recording(path).labels == (("Füße", 1, 2),)
    assert "--encoding" in said(open_recording(path))
    write.edf(path, X, notes=[(1, 1, "шаг".encode("cp1251"))])
    assert open_recording(path, encoding="cp1251").labels == (("шаг", 1, 2),)


def test_an_annotation_that_runs_on_from_the_record_time(tmp_path):
    path = write.edf(tmp_path / "a.edf", X, notes=[(0.5, 1, b"go")])
    path.write_bytes(path.read_bytes().replace(b"+0.0000\x14\x14\0", b"+0.00000\x14\x14"))
    assert open_recording(path).labels == (("go", 0.5, 1.5),)


def test_channels_at_different_rates(tmp_path):
    def tone(rate_hz):
        return 7000 + 100 * np.sin(2 * np.pi * 11 * np.arange(10 * rate_hz) / rate_hz)

    pulse = np.zeros(10_000)
    pulse[3001] = 5
    signals, names = [X[0], tone(100), np.arange(10.0), pulse], ["C3", "C4", "Force", "Trigger"]
    recording = open_recording(
        write.edf(tmp_path / "a.edf", signals, names=names, unit=[b"uV", b"uV", b"N", b""])
    )
    fast, slow, force = everything(recording, names[:3])
    np.testing.assert_array_equal(fast, X[0])
    np.testing.assert_allclose(slow[25:-25], tone(RATE_HZ)[25:-25], atol=0.5)
    np.testing.assert_array_equal(recording.read([1], 740, 1010)[0], slow[740:1010])
    np.testing.assert_array_equal(force, np.arange(10).repeat(RATE_HZ))
    assert recording.labels == (("5", 3, 3),)
    assert "C4 (100 Hz)" in said(recording)


def test_edf_trigger_and_padding_scaled_to_the_digital_range(tmp_path):
    padded = np.append(X[0], np.zeros(500))
    trigger = np.repeat([2.0, 3.0, 7.0], 1000)
    signals = [
        edfio.EdfSignal(padded, RATE_HZ, label="C3", physical_dimension="uV"),
        edfio.EdfSignal(trigger, RATE_HZ, label="Trigger"),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert open_recording(tmp_path / "a.edf").labels == (("2", 0, 4), ("3", 4, 8), ("7", 8, 10))


@pytest.mark.parametrize("writer", [write.table, write.brainvision, write.mat5])
def test_trailing_zeros_are_not_data(tmp_path, writer):
    name = {write.table: "a.csv", write.brainvision: "a.vhdr", write.mat5: "a.mat"}[writer]
    recording = open_recording(writer(tmp_path / name, np.hstack([X, np.zeros((3, 700))])))
    assert recording.n_samples == 2500
    assert "2.8 s of zeros" in said(recording)


def test_names_match_loosely_and_duplicates_are_told_apart(tmp_path):
    recording = open_recording(write.edf(tmp_path / "a.edf", X, names=["Fc5.", "C 3", "c3.."]))
    assert recording.pick(["FC5", "c3#2", "C3#1"]) == [0, 2, 1]
    with pytest.raises(BdbciError, match=r"2 channels named C3. Name one of: C 3#1, c3#2"):
        recording.pick(["C3"])


def test_brainvision_markers_count_from_one(tmp_path):
    path = write.brainvision(tmp_path / "a.vhdr", X)
    path.with_suffix(".vmrk").write_text(
        "[Marker Infos]\nMk1=Stimulus,S  2,1,1,0\nMk2=Comment,a\\1b,251,1,0\n"
    )
    assert open_recording(path).labels == (("Stimulus/S  2", 0, 0), ("Comment/a,b", 1, 1))


@pytest.mark.parametrize("original_stays", [False, True])
def test_a_renamed_brainvision_set(tmp_path, original_stays):
    write.brainvision(tmp_path / "old.vhdr", X)
    for each in list(tmp_path.iterdir()):
        shutil.move(each, each.with_stem("new"))
    if original_stays:
        write.brainvision(tmp_path / "old.vhdr", -X)
    for name in ("new.vhdr", "new.eeg"):
        recording = open_recording(tmp_path / name)
        np.testing.assert_allclose(everything(recording), X, atol=1e-4)
        assert [label[1:] for label in recording.labels] == list(MOVES_S)


def test_a_header_cannot_point_out_of_its_folder(tmp_path):
    (tmp_path / "set").mkdir()
    path = write.brainvision(tmp_path / "a.vhdr", X)
    moved = tmp_path / "set" / "b.vhdr"
    moved.write_bytes(path.read_bytes().replace(b"=a.eeg", b"=../a.eeg"))
    with pytest.raises(BdbciError, match="data file is missing"):
        open_recording(moved)


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("form", ["BINARY", "ASCII"])
def test_brainvision_layouts(tmp_path, orientation, form):
    stored = (X.T if orientation == "MULTIPLEXED" else X) * 4
    if form == "ASCII":
        np.savetxt(tmp_path / "a.dat", stored, "%.1f", header="names")
    else:
        stored.astype("<i2").tofile(tmp_path / "a.dat")
    (tmp_path / "a.vhdr").write_text(
        f"[Common Infos]\r\nDataFile=a.dat\r\nDataFormat={form}\r\n"
        f"DataOrientation={orientation}\r\n"
        "NumberOfChannels=3\r\nSamplingInterval=4000\r\n[Binary Infos]\r\nBinaryFormat=INT_16\r\n"
        "[ASCII Infos]\r\nSkipLines=1\r\n[Channel Infos]\r\n"
        "Ch1=a,,0.25\r\nCh2=b,,0.25,\xb5V\r\nCh3=c,,0.00025,mV\r\n[Comment]\r\nfree = text\r\n",
        encoding="cp1252",
    )
    np.testing.assert_allclose(everything(open_recording(tmp_path / "a.vhdr")), X, atol=1e-9)


def test_bids_sidecars(tmp_path):
    folder = tmp_path / "sub-1" / "ieeg"
    folder.mkdir(parents=True)
    path = write.edf(folder / "sub-1_task-a_run-1_ieeg.edf", X, unit=b"", notes=[(0, 1, b"old")])
    files = {
        "../../dataset_description.json": "{}",
        "../../task-a_ieeg.json": json.dumps({"PowerLineFrequency": 50}),
        "sub-1_task-a_channels.tsv": "name\ttype\tunits\tstatus\nC4\tECOG\tuV\tgood\n"
        "C3\tECOG\tuV\tbad\nCz\tEMG\tuV\tn/a\n",
        "sub-1_task-a_run-1_events.tsv": "onset\tduration\ttrial_type\tvalue\n"
        "1\t2\tgrip\t4\n5\tn/a\tn/a\t9\n",
        "sub-1_task-a_run-2_events.tsv": "onset\tduration\ttrial_type\n0\t1\tanother run\n",
        "sub-1_space-MNI_electrodes.tsv": "name\tx\ty\tz\timpedance\nC4\t1\t2\t3\t4.5\nC3\tn/a\n",
        "sub-1_space-MNI_coordsystem.json": json.dumps({"iEEGCoordinateUnits": "cm"}),
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8-sig")
    for recording in map(open_recording, (path, tmp_path)):
        assert (recording.brain_channels, recording.bad_channels, recording.mains_hz) == (
            (2,),
            (0,),
            50,
        )
        assert recording.labels == (("grip", 1, 3), ("9", 5, 5))
        assert recording.positions_mm == {"C4": (10, 20, 30)}
        assert recording.impedances_kohm == {"C4": 4.5}


@pytest.mark.parametrize("stored", [X, X.T, np.asfortranarray(X), X.astype(">f4"), X[None]])
def test_a_bare_array_needs_its_rate_and_unit(tmp_path, stored):
    np.save(path := tmp_path / "a.npy", stored)
    with pytest.raises(BdbciError, match=r"--rate.*--units"):
        open_recording(path)
    with pytest.raises(BdbciError, match="--units"):
        open_recording(path, rate_hz=RATE_HZ)
    recording = open_recording(path, rate_hz=RATE_HZ, units="mV", channel_names=["a", "b", "force"])
    np.testing.assert_array_equal(everything(recording, ["a", "b"]), X[:2] * 1000)
    assert recording.brain_channels == (0, 1)


def test_a_row_of_codes_in_an_array_is_labels_and_not_signal(tmp_path):
    np.save(tmp_path / "a.npy", np.vstack([X, write.codes(2500)]))
    recording = open_recording(tmp_path / "a.npy", rate_hz=RATE_HZ, units="uV")
    assert recording.brain_channels == (0, 1, 2)
    np.testing.assert_array_equal(find_classes([recording], ["1"]).spans_s(recording), MOVES_S)


def test_options_that_contradict_the_file(tmp_path):
    path = write.edf(tmp_path / "a.edf", X)
    with pytest.raises(BdbciError, match="250 Hz, but --rate is 500"):
        open_recording(path, rate_hz=500)
    assert "--units mV was used" in said(open_recording(path, units="mV"))
    for bad, message in [
        ({"units": "furlong"}, "furlong"),
        ({"scale": 0}, "--scale"),
        ({"encoding": "hex"}, "hex"),
    ]:
        with pytest.raises(BdbciError, match=message):
            open_recording(path, **bad)


def test_choosing_among_variables(tmp_path):
    savemat(
        path := tmp_path / "a.mat",
        {"train_data": X.T, "test_data": -X.T[:900], "Fs": 250, "scale": 2},
    )
    assert "test_data" in said(open_recording(path))
    np.testing.assert_array_equal(
        everything(open_recording(path, stream="test_data")), -2 * X[:, :900]
    )
    np.testing.assert_array_equal(everything(open_recording(path, scale=3)), 3 * X)
    with pytest.raises(BdbciError, match="train_data, test_data"):
        open_recording(path, stream="other")


def test_one_variable_a_channel_and_record_arrays(tmp_path):
    columns = {"time_ms": np.arange(2500) * 4, "C3": X[0], "C4": X[1], "label": write.codes(2500)}
    savemat(tmp_path / "a.mat", columns)
    np.save(tmp_path / "a.npy", np.rec.fromarrays(list(columns.values()), names=list(columns)))
    for name in ("a.mat", "a.npy"):
        recording = open_recording(tmp_path / name, units="uV")
        assert (recording.rate_hz, recording.channels) == (RATE_HZ, ("C3", "C4", "label"))
        np.testing.assert_array_equal(everything(recording), X[:2])


def test_fieldtrip_struct(tmp_path):
    trial, time = np.empty(1, object), np.empty(1, object)
    trial[0], time[0] = X, np.arange(2500) / RATE_HZ
    content = {
        "trial": trial,
        "time": time,
        "fsample": 250,
        "label": np.array(["a", "b", "c"], object),
    }
    savemat(tmp_path / "a.mat", {"data": content})
    recording = open_recording(tmp_path / "a.mat", units="uV")
    assert recording.channels == ("a", "b", "c")
    np.testing.assert_array_equal(everything(recording), X)


def test_epochs_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", X.reshape(3, 10, 250))
    with pytest.raises(BdbciError, match="3 x 10 x 250"):
        open_recording(tmp_path / "a.npy", rate_hz=RATE_HZ, units="uV")
