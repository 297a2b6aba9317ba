"""What every kind must do, checked over the table of kinds."""

import inspect
import json
import re

import mne
import numpy as np
import pytest

from bdbci.analyses import analyse
from bdbci.analyses.kinds import KINDS
from bdbci.errors import BdbciError

NAMES = ["$a_{$", "<b>x</b>", "flat", "aperture"]
OPTIONS = {
    "map": ["--move", "$A"],
    "ersp": ["--move", "$A"],
    "psd": ["--move", "$A"],
    "sep": ["--at", "$A,<i>"],
    "correlation": ["--columns", "2", "--pitch-mm", "10"],
    "directions": ["--shuffles", "3"],
}
ON_RECORDINGS = [name for name, kind in KINDS.items() if kind.takes != "table"]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Markup in the names, a flat channel, a gap, and a lone missing sample."""
    rate_hz, seconds = 5000, 26
    x = 20 * np.random.default_rng(0).standard_normal((4, rate_hz * seconds))
    x[0, ::1000] -= 300
    x[2] = 0
    x[3] = 50 + 50 * np.sin(np.arange(x.shape[1]) / rate_hz)
    x[:, 60_000:61_000] = x[1, 100_000] = np.nan
    info = mne.create_info(NAMES, rate_hz, ["ecog", "ecog", "ecog", "misc"])
    raw = mne.io.RawArray(x * [[1e-6], [1e-6], [1e-6], [1]], info, verbose="error")
    raw.set_annotations(mne.Annotations(np.arange(1.5, 24, 2), 1, ["$A", "<i>"] * 6))
    path = tmp_path_factory.mktemp("awkward") / "awkward_raw.fif"
    raw.save(path, verbose="error")
    return path


def words(kind, path):
    inputs = [path, path] if kind in ("sep", "drift") else [path]
    channels = [] if kind == "aperture" else ["--channels", ",".join(NAMES[:3])]
    command = ["map"] if kind == "map" else ["analyse", kind]
    return [*command, *inputs, *OPTIONS.get(kind, []), *channels]


def check_report(result, report):
    assert result.code == 0, result.err
    json.loads(result.out, parse_constant=pytest.fail)
    html = report.read_text(encoding="utf-8")
    assert "data:image/png" in html
    assert "<b>" not in html
    assert "<i>" not in html


@pytest.mark.parametrize("kind", ON_RECORDINGS)
def test_an_awkward_recording_gives_strict_json_and_a_report(kind, cli, awkward, tmp_path):
    report = tmp_path / "report.html"
    check_report(cli(*words(kind, awkward), "-o", report, "--json"), report)


def test_outcomes_gives_strict_json_and_a_report(cli, tmp_path):
    table, report = tmp_path / "scores.csv", tmp_path / "report.html"
    rows = [
        f"<b>{i},{rater},{i},{i * i + len(rater)}" for i in range(6) for rater in ("$^$", "<i>y")
    ]
    table.write_text("\n".join(["subject,rater,pre,post", *rows]))
    check_report(cli("analyse", "outcomes", table, "-o", report, "--json"), report)


@pytest.mark.parametrize("kind", ON_RECORDINGS)
def test_too_little_signal_is_refused_and_leaves_no_report(kind, cli, awkward, tmp_path):
    gap = ["--start", 12.01, "--stop", 12.19]
    result = cli(*words(kind, awkward), *gap, "-o", tmp_path / "report.html")
    assert (result.code, result.out) == (1, "")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("kind", ["ersp", "sep", "pac", "directions"])
def test_the_seed_decides_the_random_numbers(kind, cli, awkward):
    first, again, other = (cli(*words(kind, awkward), "--seed", s, "--json").out for s in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("name", KINDS)
def test_the_table_lists_exactly_the_options_of_each_run(name):
    taken = list(inspect.signature(KINDS[name].load("runs", name)).parameters)[1:]
    assert set(taken) == set(KINDS[name].options) - {"reference"}


@pytest.mark.parametrize(
    ("kind", "key"),
    [
        ("map", "bands"),
        ("ersp", "ersp"),
        ("correlation", None),
        ("irasa", "exponent"),
        ("pac", "modulation_index"),
    ],
)
def test_a_result_that_no_unit_changes_needs_none(kind, key, cli, coloured, tmp_path):
    path, events = tmp_path / "volts.csv", tmp_path / "events.csv"
    columns = [np.arange(20_000) / 500, *(30e-6 * coloured(2, 20_000))]
    np.savetxt(path, np.transpose(columns), delimiter=",", header="time_s,A,B", comments="")
    events.write_text("onset,duration\n" + "".join(f"{at},4\n" for at in range(4, 40, 8)))
    command = [*(["map"] if kind == "map" else ["analyse", kind]), path, "--events", events]
    bare, told = cli(*command, "--json"), cli(*command, "--units", "V", "--json")

    def numbers(result):
        part = [row[key] for row in result.json["channels"]] if key else result.json
        return [float(each) for each in re.findall(r"-?\d[\d.e+-]*", json.dumps(part))]

    assert numbers(bare) == pytest.approx(numbers(told), rel=1e-3)
    assert len(numbers(bare)) >= 2
    assert ("--units" in bare.err) == (kind in ("irasa", "map"))


def test_json_may_come_before_the_kind(cli, awkward):
    assert cli("analyse", "--json", "psd", awkward).json["kind"] == "psd"


def test_the_report_will_not_overwrite_the_recording(cli, awkward):
    result = cli("analyse", "psd", awkward, "-o", awkward)
    assert result.code == 1
    assert "also an input" in result.err


@pytest.mark.parametrize("option", ["--seed=-1", "--phase-band=4", "--phase-band=1,nan", "--at=x"])
def test_a_bad_option_is_wrong_usage(option, cli, awkward):
    assert cli("analyse", "pac", awkward, option).code == 2


def test_python_callers_are_told_what_exists(awkward):
    with pytest.raises(BdbciError, match="Choose from: map, ersp"):
        analyse("spectrum", awkward)
    with pytest.raises(BdbciError, match="no option 'band'"):
        analyse("irasa", awkward, band=(1, 2))
