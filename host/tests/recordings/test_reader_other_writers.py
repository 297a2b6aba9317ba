"""Files as other tools and scripts save them, in which a plausible reading is the wrong one."""

import shlex

import numpy as np
import pandas as pd
import pytest
import recording_writers as write
from recording_writers import MOVES_S, RATE_HZ, everything, said
from scipy.io import savemat

from bdbci.errors import BdbciError
from bdbci.recordings import open_recording

X = write.signal_uv()
COUNT = X.shape[1]
TIMES_S = np.arange(COUNT) / RATE_HZ


def mat(tmp_path, **variables):
    savemat(tmp_path / "a.mat", variables)
    return tmp_path / "a.mat"


def table(tmp_path, times):
    columns = {f"{name} (uV)": row for name, row in zip(write.NAMES, X, strict=True)}
    pd.DataFrame({"time": times, **columns}).to_csv(tmp_path / "a.csv", index=False)
    return tmp_path / "a.csv"


def spans_s(recording, name):
    return [label[1:] for label in recording.labels if label.name == name]


def test_the_brain_struct_is_chosen_over_a_larger_sensor_struct(tmp_path):
    emg = {"fs": 4 * RATE_HZ, "units": "mV", "data": np.tile(X, 4)}
    recording = open_recording(mat(tmp_path, emg=emg, eeg={"fs": RATE_HZ, "data": X}), units="uV")
    assert (recording.rate_hz, recording.warnings) == (RATE_HZ, ())
    np.testing.assert_array_equal(everything(recording), X)


def test_the_rate_and_unit_of_another_signal_are_not_borrowed(tmp_path):
    path = mat(tmp_path, ecog=X, force={"fs": 25, "units": "V", "newtons": X[0, :250]})
    with pytest.raises(BdbciError, match="Give --rate"):
        open_recording(path)
    with pytest.raises(BdbciError, match="Give --units"):
        open_recording(path, rate_hz=RATE_HZ)


def test_fs_comes_before_a_vaguer_name(tmp_path):
    assert open_recording(mat(tmp_path, rate=2, fs=RATE_HZ, data=X, unit="uV")).rate_hz == RATE_HZ


def test_a_gain_that_is_not_applied_is_named(tmp_path):
    path = mat(tmp_path, data=4 * X, gain=0.25, fs=RATE_HZ, unit="uV")
    assert "'gain' (0.25) was not applied" in said(open_recording(path))
    mended = open_recording(path, scale=0.25)
    np.testing.assert_array_equal(everything(mended), X)
    assert mended.warnings == ()


def test_labels_of_another_length_are_named(tmp_path):
    path = mat(tmp_path, data=X, label=write.codes(COUNT - 1), fs=RATE_HZ, unit="uV")
    assert f"'label' is 1 x {COUNT - 1}, not one value for each" in said(open_recording(path))


def test_bbci_markers_count_from_one(tmp_path):
    marks = {"pos": [RATE_HZ + 1, 3 * RATE_HZ + 1], "y": [1, -1]}
    recording = open_recording(mat(tmp_path, cnt=X.T, nfo={"fs": RATE_HZ}, mrk=marks), scale=1)
    assert recording.labels == (("1", 1, 1), ("-1", 3, 3))


def test_nan_between_codes_is_no_label_but_a_lost_sample_ends_nothing(tmp_path):
    codes, x = np.where(write.codes(COUNT), 7, np.nan), X.copy()
    lost = round(MOVES_S[0][0] * RATE_HZ) + 9
    codes[lost] = x[:, lost] = np.nan
    recording = open_recording(mat(tmp_path, data=x, label=codes, fs=RATE_HZ, unit="uV"))
    assert recording.labels == tuple(("7", *span_s) for span_s in MOVES_S)


def test_a_row_of_times_in_a_matrix_is_not_decoded(tmp_path):
    np.save(tmp_path / "a.npy", np.vstack([TIMES_S, X]))
    recording = open_recording(tmp_path / "a.npy", rate_hz=RATE_HZ, units="uV")
    np.testing.assert_array_equal(everything(recording), X)
    assert "ch1 only rises" in said(recording)


def test_times_as_pandas_writes_durations(tmp_path):
    recording = open_recording(table(tmp_path, pd.to_timedelta(TIMES_S + 86395, "s")))
    assert (recording.rate_hz, recording.gaps) == (RATE_HZ, ())
    np.testing.assert_array_equal(everything(recording), X)


@pytest.mark.parametrize(
    ("origin_s", "onset_s", "placed_s", "remark"),
    [
        (0, 4, 4, ""),
        (1.7e9, 4, 4, ""),
        (1.7e9, 1.7e9 + 4, 4, "were taken to be on it"),
        (3, 7, 7, "subtract 3 s"),
    ],
)
def test_events_and_a_clock_that_does_not_start_at_zero(
    tmp_path, origin_s, onset_s, placed_s, remark
):
    (tmp_path / "e.csv").write_text(f"onset,duration\n{onset_s},1\n")
    recording = open_recording(table(tmp_path, TIMES_S + origin_s), events=tmp_path / "e.csv")
    np.testing.assert_allclose(spans_s(recording, "move"), [(placed_s, placed_s + 1)], atol=1e-4)
    assert remark in said(recording)
    assert len(recording.warnings) == bool(remark)


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_data_between_a_header_and_a_trailer(tmp_path, orientation):
    stored = (X.T if orientation == "MULTIPLEXED" else X).astype("<f4")
    (tmp_path / "a.eeg").write_bytes(b"h" * 12 + stored.tobytes() + b"t" * 24)
    (tmp_path / "a.vhdr").write_text(
        f"[Common Infos]\nDataOrientation={orientation}\nNumberOfChannels=3\n"
        f"SamplingInterval={1e6 / RATE_HZ}\n[Channel Infos]\nCh1=C3\nCh2=Cz\nCh3=C4\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\nDataOffset=12\nTrailerSize=24\n"
    )
    np.testing.assert_array_equal(everything(open_recording(tmp_path / "a.vhdr")), X)


@pytest.mark.parametrize("name", ["a.rec", "a.dat", "a.csv", "a"])
def test_edf_under_another_name(tmp_path, name):
    path = write.edfio_file(tmp_path / "a.edf", X).rename(tmp_path / name)
    np.testing.assert_allclose(everything(open_recording(path)), X, atol=1e-9)


def test_stretches_that_mne_would_reject_are_named():
    raw = write.raw(X)
    raw.annotations.append(1, 1, "BAD_blink")
    assert "BAD_blink are decoded like any other" in said(open_recording(raw))


def test_the_next_command_mends_a_wrong_scale_variable(tmp_path, cli):
    path = mat(tmp_path, data=4 * X, scale=0.25e-6, fs=RATE_HZ)
    assert "--scale 0.25 " in cli("inspect", path, "--json").json["next"]
    np.testing.assert_array_equal(everything(open_recording(path, scale=0.25)), X)


def test_the_next_command_gives_a_level_that_suits_its_scale(tmp_path, cli):
    force = 100.0 * write.codes(COUNT)
    path = write.edf(tmp_path / "a.edf", [*X[:2], force], names=["C3", "C4", "force"], unit=b"V")
    words = shlex.split(cli("inspect", path, "--json").json["next"])
    assert words[3:7] == ["--scale", "1e-06", "--move", "force>50"]


def test_the_next_command_passes_over_a_lone_remark(tmp_path, cli):
    events = tmp_path / "e.csv"
    events.write_text("onset,label\n0,Begin\n1,S1\n3,S2\n5,S1\n7,S2\n")
    shown = cli("inspect", table(tmp_path, TIMES_S), "--events", events, "--json").json
    assert "--move S2 " in shown["next"]


def test_a_struct_of_electrode_positions_is_not_another_signal(tmp_path):
    names = [f"G{number}" for number in range(12)]
    places = {"labels": np.array(names, object), "X": np.arange(12.0), "Y": np.arange(12.0)}
    path = mat(tmp_path, data=np.tile(X, (4, 1)), srate=RATE_HZ, unit="uV", chanlocs=places)
    recording = open_recording(path)
    assert (list(recording.channels), recording.warnings) == (names, ())


@pytest.mark.parametrize(
    ("heading", "unit_s"), [("Time (min)", 60), ("time_minutes", 60), ("Time [h]", 3600)]
)
def test_times_in_minutes_or_hours(tmp_path, heading, unit_s):
    path = table(tmp_path, TIMES_S / unit_s)
    path.write_text(path.read_text().replace("time", heading, 1))
    assert open_recording(path).rate_hz == RATE_HZ


def test_trial_numbers_are_neither_signal_nor_labels(tmp_path):
    columns = dict(zip(write.NAMES, X, strict=True)) | {"Epoch": TIMES_S // 0.25}
    pd.DataFrame(columns | {"trial_no": TIMES_S // 2}).to_csv(tmp_path / "a.csv", index=False)
    recording = open_recording(tmp_path / "a.csv", rate_hz=RATE_HZ, units="uV")
    np.testing.assert_array_equal(everything(recording), X)
    assert recording.labels == ()


@pytest.mark.parametrize(
    ("header", "stop_s"), [("t_start,t_end", 4), ("start,finish", 4), ("start,until", 2)]
)
def test_a_column_of_stops_is_used_or_named(tmp_path, header, stop_s):
    (tmp_path / "e.csv").write_text(f"{header},label\n2,4,move\n")
    recording = open_recording(table(tmp_path, TIMES_S), events=tmp_path / "e.csv")
    assert recording.labels == (("move", 2, stop_s),)
    assert ("until went unused" in said(recording)) == (stop_s == 2)
