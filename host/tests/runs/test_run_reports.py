import re
import shutil

import numpy as np
import pytest

from bdbci.device.events import Decided, Lost
from bdbci.device.session import Jobs
from bdbci.reports import summary
from bdbci.runs.controller import Run
from bdbci.runs.cues import Cues
from bdbci.runs.entries import CueChanged, SetPointSent
from bdbci.runs.header import Header
from bdbci.runs.reader import read_log
from bdbci.runs.writer import LogWriter


@pytest.fixture
def written(walked, tmp_path):
    """Writes a log whose state follows its cues exactly, but for the given faults."""
    fields = vars(read_log(walked.path).header) | {"jobs": {"decode": True, "signal": False}}
    fields["jobs"]["stimulate"] = False

    def write(name, *, lag_s=1.0, false_at_s=(), lost_s=(0, 0), duration_s=60, **header):
        path = tmp_path / name
        log = LogWriter(path, Header(**fields | {"planned_s": None, "started": name} | header), b"")
        log.add(CueChanged(t, ["idle", "move"][t // 10 % 2], t) for t in range(0, duration_s, 10))
        for time_s in np.arange(1, 10 * duration_s) / 10:
            move = time_s >= lag_s and (time_s - lag_s + 1e-6) // 10 % 2 == 1
            move |= any(at <= time_s < at + 1 for at in false_at_s)
            if time_s == lost_s[1]:
                log.add([Lost(time_s, "decisions", round(10 * (lost_s[1] - lost_s[0])))])
            if not lost_s[0] <= time_s < lost_s[1]:
                log.add([Decided(time_s, float(move), bool(move), True)])
        log.close("finished", duration_s, complete=True)
        return path

    return write


def test_the_figures_are_those_that_were_built_in(cli, written):
    result = cli("report", written("a", lag_s=1.5, false_at_s=[5, 25]), "--json").json
    assert (result["decisions"], result["complete"]) == (599, True)
    assert result["lag_s"] == pytest.approx(1.5)
    assert result["start_latency_s"] == result["stop_latency_s"] == pytest.approx(1.5)
    assert result["false_starts_per_min"] == pytest.approx(4, rel=0.01)
    # Of the 58.5 s that overlap, 28.5 s are MOVE cues, and the state is MOVE for 2 s more.
    assert result["rho"] == pytest.approx(np.sqrt(28.5 * 28 / (30 * 30.5)), abs=0.002)


@pytest.mark.parametrize(
    ("simulated", "false_at_s", "told"),
    [(True, range(50), True), (False, range(50), False), (True, [5], False)],
)
def test_a_poor_score_on_the_virtual_bench_is_explained(cli, written, simulated, false_at_s, told):
    path = written("a", false_at_s=false_at_s, simulated=simulated)
    assert ("trained on the simulated subject" in cli("report", path).err) == told


@pytest.mark.parametrize(("late", "told"), [(1, []), (15, ["15 of 20 set-points were late"])])
def test_set_points_that_were_not_applied_are_counted(walked, tmp_path, late, told):
    fields = vars(read_log(walked.path).header) | {"jobs": vars(Jobs(set_points=True))}
    writer = LogWriter(tmp_path / "a", Header(**fields), b"")
    writer.add(SetPointSent(n / 10, 0.0, 0, "not sent" if n < late else None) for n in range(20))
    writer.close("finished", 2, complete=True)
    log = read_log(tmp_path / "a")
    found = summary.warnings(log, summary.summarise(log))
    assert [each.split(" or ")[0] for each in found if "set-points" in each] == told


def test_no_decision_is_held_across_a_gap(cli, written):
    result = cli("report", written("a", lost_s=(18, 35)), "--json").json
    assert result["lost"]["decisions"] == 170
    assert result["rho"] == pytest.approx(1)
    assert result["start_latency_s"] == result["stop_latency_s"] == pytest.approx(1)
    assert result["false_starts_per_min"] == 0


def test_a_page_stands_alone_and_keeps_text_as_text(cli, walked, tmp_path):
    assert cli("report", walked.path, "-o", tmp_path / "r.html").code == 0
    html = (tmp_path / "r.html").read_text()
    assert "&lt;script&gt;alert(1)" in html
    assert "<script" not in html
    assert {source[:14] for source in re.findall(r'(?:src|href)="([^"]*)', html)} == {
        "data:image/png"
    }
    for words in ("simulated run", "the device counts", "blocks of signal", "tingling", "link"):
        assert words in html


def test_a_long_run_gets_an_overview_and_its_worst_part(cli, written):
    path = written("a", duration_s=1500, false_at_s=[625, 645])
    assert cli("report", path).code == 0
    captions = re.findall(r"<figcaption>From (\d+) s", path.with_suffix(".html").read_text())
    assert captions == ["0", "600", "1200"]


def test_conditions_are_compared_by_rank_sum(cli, written, tmp_path, monkeypatch):
    monkeypatch.setattr("bdbci.reports.runs._MOST_TIMELINES", 1)
    lags_s = {"quick": (1.0, 1.1, 1.2, 1.3), "slow": (2.0, 2.1, 2.2, 2.3), "<i>": (1.15, 2.15)}
    paths = [written(f"{lag}s", lag_s=lag, condition=c) for c in lags_s for lag in lags_s[c]]
    result = cli("report", *paths, "-o", tmp_path / "r.html", "--json").json
    tests = {(each["measure"], *each["conditions"]): each for each in result["comparisons"]}
    apart = tests["lag_s", "quick", "slow"]
    assert (apart["u"], apart["p"], apart["p_holm"]) == pytest.approx((0, 2 / 70, 6 / 70))
    assert tests["false_starts_per_min", "quick", "slow"]["p"] == 1
    assert (result["decisions"], len(result["runs"])) == (5990, 10)
    assert any("too few runs" in each for each in result["warnings"])
    assert "<i>" not in (tmp_path / "r.html").read_text()


def test_a_report_overwrites_no_log_and_counts_none_twice(cli, written, tmp_path):
    first, second = written("a"), written("b")
    before = second.read_bytes()
    for words in (("report", first), ("export", first, "--format", "csv"), ("train", first)):
        assert "never overwritten" in cli(*words, "-o", second).err
    assert second.read_bytes() == before
    assert "count twice" in cli("report", first, shutil.copy(first, tmp_path / "c")).err
    assert "does not exist" in cli("report", tmp_path / "none").err


def test_train_and_evaluate_write_pages_with_the_weights(cli, plug, tmp_path):
    rig, log, model, page = plug(), tmp_path / "run", tmp_path / "m.npz", tmp_path / "r.html"
    jobs, names = Jobs(stimulate=True, signal=True), ["C1", "<b>C3</b>"]
    with Run(rig.session, jobs, log, Cues(5, 4), duration_s=36, channel_names=names) as run:
        rig.until(run, 40)
    training = ("train", log, "-o", model, "--bands", "80-160", "--channels", "<b>C3</b>,C1")
    assert "two outputs" in cli(*training, "--report", model).err
    trained = cli(*training, "--report", page, "--json")
    assert trained.code == 0, trained.err
    assert "may learn the artifact" in trained.err
    html = page.read_text()
    assert f"{trained.json['cv_rho']:.3g}" in html
    assert "<td>&lt;b&gt;C3&lt;/b&gt;</td><td>1</td><td>80-160 Hz</td>" in html
    scored = cli("evaluate", log, "--model", model, "--report", page, "--start", 5, "--json")
    html = page.read_text()
    assert f"<dd>{scored.json['rho']:.3g}</dd>" in html
    assert html.count("<img") == 3
