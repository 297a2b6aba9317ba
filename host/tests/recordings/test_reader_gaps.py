"""Gaps keep their length, so that later labels stay with their samples. Jitter is not a gap."""

import numpy as np
import pytest
import recording_writers as write
from recording_writers import RATE_HZ, everything, said

from bdbci.errors import BdbciError
from bdbci.recordings import find_classes, open_recording, timeline
from bdbci.recordings.stamps import from_stamps

X = write.signal_uv(12)
# Six seconds, a pause of three, and six more.
TIMES_S = np.arange(3000) / RATE_HZ + 3 * (np.arange(3000) >= 1500)
WITH_GAP = np.hstack([X[:, :1500], np.full((3, 750), np.nan), X[:, 1500:]])


def paused_edf(folder):
    return write.edf(folder / "a.edf", X, starts_s=TIMES_S[::RATE_HZ], notes=[(10, 1, b"1")])


def paused_intan(folder):
    path = write.intan(folder / "a.rhd", X, np.round(TIMES_S * RATE_HZ))
    data = bytearray(path.read_bytes())
    blocks = np.frombuffer(data, "<u2", offset=len(write.intan_header())).reshape(50, -1)
    blocks[:, -60:] = (write.codes(3000, [(7, 8)]) << 2).reshape(50, 60)
    path.write_bytes(data)
    return path


def paused_blackrock(folder, resumed_s=11):
    write.nev(folder / "a.nev", [(3, 0, 0), (resumed_s + 1, 0, 1), (resumed_s + 2, 0, 0)])
    return write.nsx(folder / "a.ns2", [(2, X[:, :1500]), (resumed_s, X[:, 1500:])])


def reset_xdf(folder):
    """The amplifier's clock falls back by 400 s; the clock offsets say so."""
    stamps_s = 500 + TIMES_S - 400 * (TIMES_S > 7)
    offsets = [(at, 0.0) for at in np.linspace(500, 506, 9)]
    offsets += [(at, 400.0) for at in np.linspace(109, 115, 9)]
    return write.xdf(folder / "a.xdf", X, stamps_s, [(510, "1"), (511, "0")], offsets)


def paused_brainvision(folder):
    path = write.brainvision(folder / "a.vhdr", X)
    path.with_suffix(".vmrk").write_text(
        "[Marker Infos]\nMk1=New Segment,,1,1,0,20200101100000000000\n"
        "Mk2=New Segment,,1501,1,0,20200101100009000000\nMk3=Stimulus,S  1,1751,250,0\n"
    )
    return path


def paused_table(folder):
    columns = np.column_stack([TIMES_S, X.T, write.codes(3000, [(7, 8)])])
    np.savetxt(folder / "a.csv", columns, "%.3f", ",", header="t,C3_uV,Cz_uV,C4_uV,label")
    return folder / "a.csv"


@pytest.mark.parametrize(
    "make",
    [paused_edf, paused_intan, paused_blackrock, reset_xdf, paused_brainvision, paused_table],
)
def test_a_pause_keeps_its_length(make, tmp_path):
    recording = open_recording(make(tmp_path))
    assert recording.gaps == ((6, 9),)
    assert "1 gap of 3 s" in said(recording)
    np.testing.assert_allclose(everything(recording), WITH_GAP, atol=0.1)
    np.testing.assert_allclose(recording.read([1], 1400, 1600), WITH_GAP[1:2, 1400:1600], atol=0.1)
    assert np.isnan(recording.read([0], 1600, 1700)).all()
    np.testing.assert_allclose(
        find_classes([recording], ["1"]).spans_s(recording), [(10, 11)], atol=1e-3
    )


def test_nwb_stamps_and_invalid_times(tmp_path):
    path = write.nwb(
        tmp_path / "a.nwb", X, 5 + TIMES_S, lambda f: f.add_invalid_time_interval(6.0, 6.5)
    )
    recording = open_recording(path)
    assert (recording.rate_hz, recording.gaps) == (RATE_HZ, ((1, 1.5), (6, 9)))
    assert np.isnan(everything(recording)[0]).sum() == 3.5 * RATE_HZ


def test_a_clock_that_starts_anew_is_a_gap_and_labels_follow(tmp_path):
    recording = open_recording(paused_blackrock(tmp_path, resumed_s=0))
    assert recording.gaps == ((6, 7),)
    assert "backwards" in said(recording)
    np.testing.assert_allclose(find_classes([recording], ["1"]).spans_s(recording), [(8, 9)])


def test_events_that_fit_both_sides_of_a_reset_are_refused(tmp_path):
    write.nev(tmp_path / "a.nev", [(3, 0, 1)])
    with pytest.raises(BdbciError, match="either side of the reset"):
        open_recording(write.nsx(tmp_path / "a.ns2", [(0, X[:, :1500]), (0, X[:, 1500:])]))


def test_intan_counter_overflow_is_no_gap(tmp_path):
    stamps = (np.arange(3000) + 2**31 - 1000).astype(np.uint32).view(np.int32)
    assert open_recording(write.intan(tmp_path / "a.rhd", X, stamps)).gaps == ()


def test_edf_records_that_jitter_make_no_gap(tmp_path):
    starts_s = 1 + np.arange(12) + np.random.default_rng(0).uniform(-0.006, 0.006, 12)
    recording = open_recording(write.edf(tmp_path / "a.edf", X, starts_s=starts_s))
    np.testing.assert_array_equal(everything(recording), X)


def jitters(count):
    generator, even_s = np.random.default_rng(2), np.arange(count) / RATE_HZ
    stalled_s = even_s.copy()
    stalled_s[1000:1100] = even_s[1100]
    return {
        "normal, of five samples": even_s + generator.normal(0, 0.02, count),
        "always late": even_s + generator.exponential(0.003, count),
        "in bursts": np.ceil(even_s * 8) / 8 + generator.uniform(0, 1e-4, count),
        "by chunk": even_s + generator.normal(0, 0.004, count // 25).repeat(25),
        "rounded": np.round(even_s, 2),
        "a stall that catches up": stalled_s,
    }


@pytest.mark.parametrize("kind", jitters(2000))
def test_jitter_alone_makes_no_gap_but_hides_none(kind):
    stamps_s = jitters(30_000)[kind]
    even = from_stamps(lambda a, b: stamps_s[a:b], len(stamps_s), None)
    assert (even.rate_hz, even.gaps()) == (RATE_HZ, [])
    stamps_s[20_000:] += 0.5
    ((first, end),) = from_stamps(lambda a, b: stamps_s[a:b], len(stamps_s), RATE_HZ).gaps()
    assert (first, end) == (20_000, pytest.approx(20_125, abs=3))


def test_single_lost_samples_are_found_across_chunks(monkeypatch):
    monkeypatch.setattr(timeline, "_CHUNK_VALUES", 1000)
    lost = [3, 5, 1002, 1004, 2003, 4998]
    stamps_s = np.delete(np.arange(5000), lost) / 512
    found = from_stamps(lambda a, b: stamps_s[a:b], len(stamps_s), None)
    assert (found.rate_hz, found.gaps()) == (512, [(at, at + 1) for at in lost])


def test_xdf_jitter_leaves_samples_and_markers_in_place(tmp_path):
    stamps_s = 500 + jitters(3000)["by chunk"]
    recording = open_recording(write.xdf(tmp_path / "a.xdf", X, stamps_s))
    np.testing.assert_array_equal(everything(recording), X)
    np.testing.assert_allclose(
        [label.start_s for label in recording.labels], [2, 4, 6, 8], atol=0.005
    )


def test_xdf_with_a_wrong_nominal_rate_keeps_true_frequencies(tmp_path):
    times_s = np.arange(3000) / 230
    tone = np.tile(50 * np.sin(2 * np.pi * 20 * times_s), (3, 1))
    recording = open_recording(write.xdf(tmp_path / "a.xdf", tone, 500 + times_s))
    expected = 50 * np.sin(2 * np.pi * 20 * np.arange(recording.n_samples) / RATE_HZ)
    np.testing.assert_allclose(everything(recording)[0, 20:-20], expected[20:-20], atol=0.1)
    assert "230 Hz" in said(recording)


@pytest.mark.parametrize(("channels", "step"), [(8, 1), (16, 2)])
@pytest.mark.parametrize("stamp", ["", ", {clock}", ", {clock}, {unix_ms}"])
def test_old_openbci_layouts_keep_lost_packets(tmp_path, channels, step, stamp):
    x, kept = write.signal_uv(12, channels=channels), np.delete(np.arange(3000), [300, 301, 511])
    lines = ["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 250.0 Hz", "%First Column = SampleIndex"]
    for i in kept:
        time = stamp.format(clock=f"12:00:{i / RATE_HZ:06.3f}", unix_ms=1557936053000 + 4 * i)
        lines.append(", ".join(map(str, [i * step % 256, *x[:, i], 0.0, 0.4, 0.2])) + time)
    (tmp_path / "a.txt").write_text("\n".join(lines))
    found = everything(open_recording(tmp_path / "a.txt"))
    np.testing.assert_array_equal(found[:, kept], x[:, kept])
    assert np.isnan(found).sum() == 3 * channels


def test_openbci_pause_longer_than_its_counter(tmp_path):
    lines = ["%OpenBCI Raw EXG Data", "%Sample Rate = 250 Hz"]
    lines.append("Sample Index, EXG Channel 0, Other, Timestamp, Marker Channel")
    for i, time_s in enumerate(TIMES_S):
        lines.append(f"{i % 256}, {X[0, i]}, 0, {1.7e9 + time_s:.3f}, {4.0 * (i == 1750)}")
    (tmp_path / "a.txt").write_text("\n".join(lines))
    recording = open_recording(tmp_path / "a.txt")
    assert (recording.gaps, recording.labels) == (((6, 9),), (("4", 10, 10),))


def test_a_raw_object_without_channel_types_needs_its_unit():
    raw = write.raw(X).set_channel_types(
        dict.fromkeys(write.NAMES, "misc"), on_unit_change="ignore"
    )
    with pytest.raises(BdbciError, match="--units"):
        open_recording(raw)
    np.testing.assert_allclose(everything(open_recording(raw, units="V")), X)


def test_mne_skips_are_gaps_and_bad_channels_are_kept_out():
    raw = write.raw(X)
    raw.annotations.append(9.0, 1.0, "BAD_ACQ_SKIP")
    raw.info["bads"] = ["Cz"]
    recording = open_recording(raw)
    assert (recording.gaps, recording.brain_channels, recording.bad_channels) == (
        ((9, 10),),
        (0, 2),
        (1,),
    )
    assert np.isnan(recording.read([0], 2249, 2251)).tolist() == [[False, True]]
