"""Every source of labels, and how names become MOVE and IDLE."""

import edfio
import numpy as np
import pytest
import recording_writers as write
from recording_writers import MOVES_S, RATE_HZ, said

from bdbci.errors import BdbciError
from bdbci.recordings import IDLE, MOVE, UNLABELLED, Classes, find_classes, open_recording

X = write.signal_uv()
MOVING = write.codes(2500)


def spans_s(recording, move, idle=None):
    return [
        tuple(span) for span in find_classes([recording], move, idle).spans_s(recording).tolist()
    ]


@pytest.fixture
def marked(tmp_path):
    notes = [(1, 0, b"Go"), (2, 0, b"button"), (3, 0, b"stop"), (6, 0, b"Go"), (8, 0, b"stop")]
    return open_recording(write.edf(tmp_path / "a.edf", X, notes=notes))


def test_a_marker_lasts_until_the_next(marked):
    assert spans_s(marked, ["go."]) == [(1, 2), (6, 8)]


def test_with_idle_labels_only_those_named_end_a_marker(marked):
    found = find_classes([marked], ["go"], ["STOP"]).at(marked, np.array([0.5, 2.5, 4, 7, 9.5]))
    assert found.tolist() == [UNLABELLED, MOVE, IDLE, MOVE, IDLE]


def test_a_marker_may_be_given_a_length(marked):
    assert spans_s(marked, ["go@2.5s"]) == [(1, 3.5), (6, 8.5)]


def test_markers_that_nothing_ends_ask_for_a_length(tmp_path):
    recording = open_recording(
        write.table(
            tmp_path / "a.csv",
            X,
            labels=["", "", "", "", "go"] + [""] * 1000 + ["go"] + [""] * 1494,
        )
    )
    with pytest.raises(BdbciError, match="go@2s"):
        find_classes([recording], ["go"])


def test_unknown_and_clashing_names_are_refused(marked):
    with pytest.raises(BdbciError, match=r"no label 'walk'.*Go, button, stop"):
        find_classes([marked], ["walk"])
    with pytest.raises(BdbciError, match="both"):
        find_classes([marked], ["go"], ["GO"])
    assert Classes(("go@1s",)).fits(marked)
    assert not Classes(("walk",)).fits(marked)


@pytest.mark.parametrize(
    ("cells", "name"),
    [
        (["rest", "Left hand"], "lefthand"),
        (["2.0", "7.0"], "7"),
        (["", "go"], "go"),
        (["False", "True"], "true"),
    ],
)
def test_a_label_column(tmp_path, cells, name):
    recording = open_recording(write.table(tmp_path / "a.csv", X, labels=np.array(cells)[MOVING]))
    assert spans_s(recording, [name]) == spans_s(recording, [f"label={name}"]) == list(MOVES_S)


def test_a_level_on_a_force_channel_outlasts_a_missing_sample(tmp_path):
    force = 5.0 * MOVING + X[0] / 400
    force[600] = np.nan
    recording = open_recording(
        write.table(tmp_path / "a.csv", np.vstack([X, force]), names=[*write.NAMES, "Force"])
    )
    assert spans_s(recording, ["force > 2.5"]) == list(MOVES_S)
    assert spans_s(recording, ["force<2.5"]) == [(0, 2), (4, 6), (8, 10)]
    for name in ("force", "force>99"):
        with pytest.raises(BdbciError, match=r"Force runs from -0\.\d+ to 5\.\d+"):
            find_classes([recording], [name])


def test_a_level_on_a_stream_with_its_own_clock(tmp_path):
    force = (500 + np.arange(500) / 50, 5.0 * MOVING[::5])
    recording = open_recording(write.xdf(tmp_path / "a.xdf", X, force=force))
    assert spans_s(recording, ["force>1"]) == list(MOVES_S)


def test_nwb_behaviour_tags_and_positions(tmp_path):
    import pynwb

    def add(file):
        glove = pynwb.TimeSeries(
            name="glove", data=1.0 * MOVING[::5], unit="deg", rate=50.0, starting_time=5.0
        )
        file.create_processing_module("behavior", "hand").add(glove)
        file.add_epoch(6.0, 7.0, ["walk", "fast"])
        file.add_epoch(8.0, 9.0, ["walk"])

    recording = open_recording(write.nwb(tmp_path / "a.nwb", X, change=add))
    assert spans_s(recording, ["glove>0.5"]) == spans_s(recording, ["condition=1"]) == list(MOVES_S)
    assert (spans_s(recording, ["walk"]), spans_s(recording, ["fast"])) == (
        [(1, 2), (3, 4)],
        [(1, 2)],
    )
    assert recording.positions_mm["Cz"] == (20, 2, 3)


@pytest.mark.parametrize(
    "text",
    [
        "onset,duration,label\n2,2,move\n6,2,move\n",
        "Session 3;;\r\n\r\nStart (s);End (s);Description\r\n"
        "2,0;4,0;Move\r\n;;\r\n6,0;8,0;Move\r\n",
        "start_ms\tduration\ttrial_type\n2000\t2000\tmove\n6000\t2000\tmove\n",
        "sample,value\n500,move\n1000,rest\n1500,move\n2000,rest\n",
        "start,stop\n6,8\n2,4\n",
        "onset,duration,value\n2,0.004,move\n4,0.004,0\n6,0.004,move\n8,0.004,0\n",
        "# MNE-Annotations\n# onset, duration, description\n2.0,2.0,move\n6.0,2.0,move\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_events_file(tmp_path, text, encoding):
    (tmp_path / "e.csv").write_bytes(text.encode(encoding))
    recording = open_recording(
        write.edf(tmp_path / "a.edf", X, notes=[(0, 1, b"move")]), events=tmp_path / "e.csv"
    )
    assert spans_s(recording, None) == list(MOVES_S)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2,4,move\n6,8,move\n", "needs a header"),
        ("onset,duration,label\n2,2,a\nsoon,2,a\n7,1,a\n8,1,a\n", "line 3.*'soon'"),
        ("start,stop,label\n4,2,a\n", "line 2.*before"),
        ("onset,hand,side\n4,a,b\n", "hand, side"),
    ],
)
def test_a_faulty_events_file(tmp_path, text, message):
    (tmp_path / "e.csv").write_text(text)
    with pytest.raises(BdbciError, match=message):
        open_recording(write.edf(tmp_path / "a.edf", X), events=tmp_path / "e.csv")


def test_events_beyond_the_signal_are_named(tmp_path):
    (tmp_path / "e.csv").write_text("onset,duration\n2000,2000\n")
    assert "1 of 1 labels lie outside" in said(
        open_recording(write.edf(tmp_path / "a.edf", X), events=tmp_path / "e.csv")
    )


def test_a_file_of_annotations_labels_another_that_began_earlier(tmp_path):
    import datetime

    edfio.Edf(
        [],
        recording=edfio.Recording(startdate=datetime.date(2020, 1, 1)),
        starttime=datetime.time(10, 0, 2),
        annotations=[edfio.EdfAnnotation(1, 2, "move")],
    ).write(tmp_path / "notes.edf")
    recording = open_recording(write.edf(tmp_path / "a.edf", X), events=tmp_path / "notes.edf")
    assert recording.labels == (("move", 3, 5),)


def test_one_events_file_is_not_used_for_two_recordings(tmp_path, cli):
    (tmp_path / "e.csv").write_text("onset,duration\n2,2\n")
    paths = [write.edf(tmp_path / name, X) for name in ("a.edf", "b.edf")]
    result = cli("train", *paths, "--events", tmp_path / "e.csv", "-o", tmp_path / "m.npz")
    assert result.code == 1
    assert "once for each recording" in result.err


def test_spike_times_become_counts(tmp_path):
    packets = [(0.1, 1, 0), (0.101, 1, 0), (0.5, 0, 9), (0.75, 3, 0), (0.99, 1, 0)]
    recording = open_recording(write.nev(tmp_path / "a.nev", packets), rate_hz=4)
    assert write.everything(recording).tolist() == [[2, 0, 0, 1], [0, 0, 0, 1]]
    assert (recording.channels, recording.labels) == (("chan1", "chan3"), (("9", 0.5, 0.5),))
    assert open_recording(tmp_path / "a.nev").rate_hz == 4 * RATE_HZ
