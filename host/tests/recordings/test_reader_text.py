"""Text as people and spreadsheets save it."""

import re

import numpy as np
import pytest
import recording_writers as write
from recording_writers import RATE_HZ, everything, said

from bdbci.errors import BdbciError
from bdbci.recordings import open_recording
from bdbci.recordings.formats import table_rows
from bdbci.text import read_table, read_text

X = write.signal_uv(3)
LABELS = np.array(["Ruhe", "Füße"])[write.codes(750, [(1, 2)])]
CLEAN = write.table_text(X, LABELS, unit="\u00b5V")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "greek mu": CLEAN.replace("\u00b5", "\u03bc").encode(),
    "windows": CLEAN.replace("\n", "\r\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": EUROPEAN.encode(),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t").encode(),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ",").encode(),
    "hint": ("sep=;\n" + EUROPEAN).encode(),
    "titles": ("Export, day 2\nSubject 4,,,,\n\n" + CLEAN).encode(),
    "empty rows": (CLEAN.replace("\n1.000", "\n\n,,,,\n1.000") + "\n,,,,\n").encode(),
    "comments": CLEAN.replace("\n1.000", "\n# a note, with commas\n1.000").encode(),
    "trailing delimiter": CLEAN.replace("\n", ",\n").encode(),
    "padding": CLEAN.replace(",", " , ").encode(),
    "true minus": CLEAN.replace("-", "\u2212").encode(),
    "rule of dashes": CLEAN.replace("\n", "\n-,-,-,-,-\n", 1).encode(),
    "mixed code pages": CLEAN.encode().replace(b"\xc2\xb5", b"\xb5"),
    "row of units": CLEAN.replace(" (\u00b5V)", "").replace("\n", "\ns,uV,uV,uV,\n", 1).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_signal_table_however_it_was_saved(tmp_path, monkeypatch, way):
    monkeypatch.setattr(table_rows, "_BATCH_CHARACTERS", 5000)
    (tmp_path / "a.csv").write_bytes(SAVED[way])
    recording = open_recording(tmp_path / "a.csv")
    assert (recording.rate_hz, recording.channels) == (RATE_HZ, (*write.NAMES, "label"))
    assert recording.labels == (("Ruhe", 0, 1), ("Füße", 1, 2), ("Ruhe", 2, 3))
    np.testing.assert_array_equal(everything(recording), X)


@pytest.mark.parametrize("way", [way for way in SAVED if way != "row of units"])
def test_a_small_table_however_it_was_saved(tmp_path, way):
    (tmp_path / "a.csv").write_bytes(SAVED[way])
    table = read_table(tmp_path / "a.csv")
    np.testing.assert_array_equal(table.numbers("cz (\u00b5V)"), X[1])
    assert table.cells("Label") == LABELS.tolist()


@pytest.mark.parametrize(
    ("time", "options"),
    [
        (lambda i: 1.7e12 + 4 * i, {}),
        (lambda i: 4 * i, {"rate_hz": RATE_HZ}),
        (lambda i: f"2024-01-31T12:00:{i / RATE_HZ:06.3f}Z", {}),
        (
            lambda i: (
                f"23:59:{59 + i / RATE_HZ:06.3f}" if i < 250 else f"00:00:{i / RATE_HZ - 1:06.3f}"
            ),
            {},
        ),
    ],
)
def test_spellings_of_time(tmp_path, time, options):
    (tmp_path / "a.csv").write_text(
        "Time,C3\n" + "".join(f"{time(i)},{v}\n" for i, v in enumerate(X[0]))
    )
    recording = open_recording(tmp_path / "a.csv", units="uV", **options)
    assert recording.rate_hz == RATE_HZ
    np.testing.assert_array_equal(everything(recording), X[:1])


@pytest.mark.parametrize(
    ("start", "row"),
    [
        ("", "{a} {b}"),
        ("0,1\n", "{a},{b}"),
        (",0,1\n", "{i},{a},{b}"),
        ("", "{i}\t{a}\t{b}"),
        ("# a,b\n", "{a},{b}"),
        ("Sampling rate;250\n\na;b\n", "{a};{b}"),
    ],
)
def test_tables_with_little_or_no_header(tmp_path, start, row):
    rows = (row.format(i=i, a=a, b=b) for i, (a, b) in enumerate(X[:2].T))
    (tmp_path / "a.txt").write_text(start + "\n".join(rows))
    rate = {} if "rate" in start else {"rate_hz": RATE_HZ}
    np.testing.assert_array_equal(
        everything(open_recording(tmp_path / "a.txt", units="uV", **rate)), X[:2]
    )


@pytest.mark.parametrize("mark", ".,")
def test_old_openbci_with_uneven_rows_and_either_decimal_mark(tmp_path, mark):
    x = write.signal_uv(3, channels=8)
    rows = [
        ", ".join(map(str, [i % 256, *x[:, i], *[0.5] * 3 * (i % 10 == 3)])) for i in range(750)
    ]
    text = "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n" + "\n".join(rows).replace(".", mark)
    (tmp_path / "a.txt").write_text(text + "\n")
    recording = open_recording(tmp_path / "a.txt")
    np.testing.assert_array_equal(everything(recording), x)
    assert recording.labels == ()


def test_an_electrode_named_t_is_not_a_clock(tmp_path):
    recording = open_recording(
        write.table(tmp_path / "a.csv", X, names=["T", "S", "M"], unit=""), units="uV"
    )
    np.testing.assert_array_equal(everything(recording), X)


def test_one_column_of_decimal_commas(tmp_path):
    (tmp_path / "a.csv").write_text("C3\n" + "\n".join(map(str, X[0])).replace(".", ","))
    np.testing.assert_array_equal(
        everything(open_recording(tmp_path / "a.csv", rate_hz=250, units="uV")), X[:1]
    )


def test_empty_cells_are_missing_and_a_cut_row_is_dropped(tmp_path):
    lines = CLEAN.splitlines()
    lines[11], lines[12], lines[-1] = "0.040,,1,2,Ruhe", "0.044,NaN,inf,n/a,Ruhe", "2.996,1"
    (tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
    recording = open_recording(tmp_path / "a.csv")
    assert np.argwhere(np.isnan(everything(recording))).tolist() == [
        [0, 10],
        [0, 11],
        [1, 11],
        [2, 11],
    ]
    assert recording.n_samples == 749
    assert "line 751, is cut short" in said(recording)


def test_rows_of_only_delimiters_are_named_when_no_clock_places_them(tmp_path):
    rows = [f"{a},{b}" for a, b in X[:2].T]
    (tmp_path / "a.csv").write_text("\n".join(["a,b", *rows[:500], ",", *rows[500:]]))
    recording = open_recording(tmp_path / "a.csv", rate_hz=RATE_HZ, units="uV")
    assert recording.n_samples == 750
    assert "line 502" in said(recording)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2.0,1,oops,3,Ruhe", r"line 502, column 'Cz.*'oops'"),
        ("2.0,1", "line 502 has 2 cells"),
        ("2.0,1,2,3,4,Ruhe", "line 502 has 6 cells"),
    ],
)
def test_a_bad_row_is_named(tmp_path, line, message):
    lines = CLEAN.splitlines()
    lines[501] = line
    (tmp_path / "a.csv").write_text("\n".join(lines), encoding="utf-8")
    with pytest.raises(BdbciError, match=message):
        open_recording(tmp_path / "a.csv")


def test_times_of_unknown_unit_ask_for_the_rate(tmp_path):
    (tmp_path / "a.csv").write_text(
        "time,C3\n" + "".join(f"{4 * i},{v}\n" for i, v in enumerate(X[0]))
    )
    with pytest.raises(BdbciError, match=r"unit of 'time'.*--rate"):
        open_recording(tmp_path / "a.csv", units="uV")
    with pytest.raises(BdbciError, match="does not fit a rate of 300"):
        open_recording(tmp_path / "a.csv", units="uV", rate_hz=300)


@pytest.mark.parametrize(
    "text",
    [
        "id,when,x\nP0,pre,\nP0,post,1.5\nP1,pre,2.5\n",
        "id;when;x\nP0;pre;\nP0;post;1,5\nP1;pre;2,5\n",
    ],
)
def test_a_table_of_mostly_words(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    np.testing.assert_array_equal(
        read_table(tmp_path / "a.csv").numbers("x", allow_missing=True), [np.nan, 1.5, 2.5]
    )


def test_a_spreadsheet_error_is_not_a_comment(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n#DIV/0!,3\n4,5\n6,7\n")
    with pytest.raises(BdbciError, match=r"line 3.*#DIV/0!"):
        read_table(tmp_path / "a.csv").numbers("x")


def test_a_missing_stamp_and_a_label_in_another_case_change_nothing(tmp_path):
    (tmp_path / "a.csv").write_text(
        CLEAN.replace("\n0.000", "\n").replace("Ruhe", "RUHE.", 1), encoding="utf-8"
    )
    recording = open_recording(tmp_path / "a.csv")
    assert (recording.n_samples, [label[1:] for label in recording.labels]) == (
        750,
        [(0, 1), (1, 2), (2, 3)],
    )


def test_an_ambiguous_number_is_named(tmp_path):
    (tmp_path / "a.tsv").write_text("onset\tlabel\n1,250\ta\n")
    with pytest.raises(BdbciError, match=r"line 2.*'1,250' is ambiguous.*1250 or 1\.25"):
        read_table(tmp_path / "a.tsv").numbers("onset")


def test_a_code_page_is_never_guessed_silently(tmp_path):
    path, notes = tmp_path / "a.toml", []
    path.write_bytes('name = "Füße"\r\n'.encode("cp1252"))
    assert read_text(path, notes=notes) == 'name = "Füße"\n'
    assert "Windows-1252" in notes[0]
    path.write_bytes('# шаг\nname = "шаг"'.encode("cp1251"))
    with pytest.raises(BdbciError, match=r"line 2.*ambiguous"):
        read_text(path)
    assert read_text(path, "cp1251").endswith('"шаг"')


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"PK\3\4...", "workbook"), (b"\1\0\0\2\0\0", "not a text"), (b"\n", "empty")],
)
def test_what_is_not_a_table(tmp_path, data, message):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(BdbciError, match=message):
        read_table(tmp_path / "a.csv")
