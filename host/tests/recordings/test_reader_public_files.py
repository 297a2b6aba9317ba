"""Files written by real devices, against independent readers."""

import gc
import warnings

import mne
import numpy as np
import pytest
import pyxdf
from neo.rawio import BlackrockRawIO, IntanRawIO
from recording_writers import everything, said
from scipy.io import loadmat

from bdbci.errors import BdbciError
from bdbci.recordings import find_classes, open_recording

GRIP = "ecog-grip-bids"


@pytest.mark.parametrize(
    "name",
    [
        "formats/chtypes_edf.edf",
        "formats/subsecond_starttime.edf",
        "formats/test_bdf_stim_channel.bdf",
        "formats/test_CA_208.vhdr",
        "formats/Analyzer_nV_Export.vhdr",
        "eeg-motor/S002R03.edf",
    ],
)
def test_agrees_with_mne(data_dir, name):
    raw, recording = (
        mne.io.read_raw(data_dir / name, verbose="error"),
        open_recording(data_dir / name),
    )
    assert list(recording.channels) == raw.ch_names
    assert recording.rate_hz == raw.info["sfreq"]
    expected = raw.get_data(list(recording.brain_channels))[:, : recording.n_samples] * 1e6
    np.testing.assert_allclose(everything(recording), expected, rtol=1e-6, atol=1e-6)
    if name.endswith(".edf"):
        assert sorted(label.name for label in recording.labels) == sorted(
            raw.annotations.description
        )
        np.testing.assert_allclose(
            [each.start_s for each in recording.labels], raw.annotations.onset, atol=1e-5
        )


def test_biosemi_triggers_agree_with_mne(data_dir):
    path = data_dir / "formats/test_bdf_stim_channel.bdf"
    events = mne.find_events(
        mne.io.read_raw(path, verbose="error"), shortest_event=1, verbose="error"
    )
    expected = [(str(code), sample / 500, sample / 500) for sample, _, code in events]
    assert list(open_recording(path).labels) == expected


def test_bci2000_gains_and_offsets_match_its_own_export(data_dir):
    export = loadmat(data_dir / "formats/testdata.mat", simplify_cells=True)
    gain, offset = (
        export["parameters"][k]["NumericValue"] for k in ("SourceChGain", "SourceChOffset")
    )
    expected = ((export["signal"].astype(float) - offset) * gain).T
    for name in ("testdata.dat", "testdata.mat"):
        recording = open_recording(data_dir / "formats" / name)
        np.testing.assert_allclose(everything(recording), expected, atol=1e-9)
        for state, values in export["states"].items():
            np.testing.assert_array_equal(everything(recording, [state])[0], values)
        moving = find_classes([recording], ["2"]).at(
            recording, np.arange(recording.n_samples) / 160
        )
        np.testing.assert_array_equal(moving, export["states"]["StimulusCode"] == 2)


@pytest.fixture
def _neo_leaves_files_open():
    yield
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)
        gc.collect()


def _neo_signal(reader):
    reader.parse_header()
    stored = reader.get_analogsignal_chunk(stream_index=0)
    return reader.rescale_signal_raw_to_float(stored, "float64", stream_index=0).T


@pytest.mark.usefixtures("_neo_leaves_files_open")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize(
    ("name", "reader"),
    [("sampledata_v3.0.rhd", IntanRawIO), ("Test_anonymized.ns3", BlackrockRawIO)],
)
def test_agrees_with_neo(data_dir, name, reader):
    path = data_dir / "formats" / name
    np.testing.assert_allclose(
        everything(open_recording(path)), _neo_signal(reader(str(path))), atol=1e-9
    )


@pytest.mark.usefixtures("_neo_leaves_files_open")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_blackrock_2_1_agrees_with_neo(data_dir, tmp_path):
    with pytest.raises(BdbciError, match="--units"):
        open_recording(data_dir / "formats/example_2.ns2")
    (tmp_path / "set.ns2").symlink_to(data_dir / "formats/example_2.ns2")
    (tmp_path / "set.nev").symlink_to(data_dir / "formats/example_1.nev")
    reader, recording = BlackrockRawIO(str(tmp_path / "set")), open_recording(tmp_path / "set.ns2")
    expected = _neo_signal(reader)
    np.testing.assert_allclose(everything(recording)[:, : expected.shape[1]], expected, rtol=1e-6)
    stamps, _, values = reader.get_event_timestamps(event_channel_index=0)
    assert [label.name for label in recording.labels] == list(values)
    np.testing.assert_allclose([label.start_s for label in recording.labels], stamps / 30_000)
    spikes = sum(reader.spike_count(0, 0, unit) for unit in range(reader.spike_channels_count()))
    assert everything(open_recording(tmp_path / "set.nev")).sum() == spikes


def test_xdf_clock_reset_keeps_its_gap_and_its_markers(data_dir):
    path = data_dir / "formats/clock_resets.xdf"
    cues, signal = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    times_s = signal["time_stamps"] - signal["time_stamps"][0]
    before = np.diff(times_s).argmax()
    recording = open_recording(path, units="uV")
    np.testing.assert_allclose(recording.gaps, [times_s[before : before + 2]], atol=0.7)
    assert recording.duration_s == pytest.approx(times_s[-1], abs=0.7)
    assert [label.name for label in recording.labels] == [text for (text,) in cues["time_series"]]
    expected_s = cues["time_stamps"] - signal["time_stamps"][0]
    np.testing.assert_allclose([label.start_s for label in recording.labels], expected_s, atol=0.7)


def test_small_xdf_files(data_dir):
    path = data_dir / "formats/minimal.xdf"
    expected = pyxdf.load_xdf(path)[0][0]["time_series"].T
    np.testing.assert_array_equal(everything(open_recording(path, units="uV")), expected)
    counter = open_recording(data_dir / "formats/empty_streams.xdf", units="uV")
    assert everything(counter).tolist() == [list(range(10))]


def test_nwb_series_agree_whatever_their_unit_and_timing(data_dir):
    path = data_dir / "formats/datatypes.nwb"
    assert "--stream" in said(open_recording(path))
    for name in ("mvolt_s_conversion", "mvolt_s_rate", "mvolt_s", "volt_s_rate", "volt_s"):
        recording = open_recording(path, stream=f"test_{name}_sine")
        assert (recording.rate_hz, recording.n_samples) == (1000, 2001)
        assert everything(recording)[0, 0] == pytest.approx(-47201.0555)


def test_openbci_jitter_makes_no_gap(data_dir):
    path = data_dir / "formats/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
    recording = open_recording(path)
    assert (recording.rate_hz, recording.gaps) == (250, ())
    expected = np.loadtxt(path, delimiter=",", skiprows=5, usecols=range(1, 9)).T
    np.testing.assert_array_equal(everything(recording), expected)


def test_dropped_packets_keep_their_places(data_dir):
    path = data_dir / "gait-imu/1-1_lf.txt"
    rows = np.loadtxt(path, skiprows=2)
    gyro = everything(open_recording(path, units="rad/s"), ["gyr_y"])[0]
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(gyro)), rows[:, 0])
    np.testing.assert_array_equal(gyro[np.isfinite(gyro)], rows[:, 5])


def test_nested_struct_agrees_with_scipy(data_dir):
    path = data_dir / "spikes/wrist-force.mat"
    expected = loadmat(path, simplify_cells=True)["binnedData"]
    recording = open_recording(path, units="Hz")
    assert recording.rate_hz == 20
    np.testing.assert_array_equal(everything(recording), expected["spikeratedata"].T)
    np.testing.assert_array_equal(
        everything(recording, ["Force_y"])[0], expected["forcedatabin"][:, 1]
    )


def test_bids_amplitude_is_named_and_mended(data_dir, cli):
    wrong = cli("inspect", data_dir / GRIP, "--json").json
    assert "--scale 1e-06" in wrong["warnings"][0]
    assert "--scale 1e-06" in wrong["next"]
    mended = open_recording(data_dir / GRIP, scale=1e-6)
    assert (mended.warnings, mended.mains_hz, len(mended.brain_channels)) == ((), 60, 9)
    assert mended.positions_mm["ECOG_RIGHT_0"] == pytest.approx((37.318, -48.610, 61.798), abs=1e-3)
    raw = mne.io.read_raw(next((data_dir / GRIP).rglob("*.vhdr")), verbose="error")
    np.testing.assert_allclose(everything(mended), raw.get_data()[:9], rtol=1e-6)


def test_a_file_of_annotations_only(data_dir, cli):
    result = cli("inspect", data_dir / "formats/SC4001EC-Hypnogram.edf")
    assert result.code == 1
    assert "only 154 annotations" in result.err
    assert "--events" in result.err


def test_trailing_zeros_of_a_real_run(data_dir):
    path = data_dir / "eeg-motor/S001R03.edf"
    stored = mne.io.read_raw(path, verbose="error").get_data()
    assert (
        open_recording(path).n_samples
        == np.flatnonzero(stored.any(axis=0))[-1] + 1
        < stored.shape[1]
    )
