import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from bdbci.device.session import Jobs
from bdbci.errors import BdbciError
from bdbci.reports.summary import summarise
from bdbci.runs.controller import Run
from bdbci.runs.entries import Noted
from bdbci.runs.reader import read_log
from bdbci.runs.unattended import see_through

KILLED_AT_S = 6.2
SUICIDE = f"""
import os, signal, sys
from bdbci.bench.trial import Jobs, configured_rig
from testkit.untrained import untrained_image
from bdbci.runs.controller import Run
with configured_rig("cpython", untrained_image()) as rig:
    run = Run(rig.session, Jobs(signal=True), sys.argv[1])
    while run.time_s < {KILLED_AT_S}:
        run.poll()
    os.kill(os.getpid(), signal.SIGKILL)
"""


@contextmanager
def disk_of(size_bytes):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def read_only_copies(*paths):
    """Permissions do not bind root, who is therefore nobody meanwhile."""
    user = os.geteuid()
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            Path(shutil.copy(path, folder)).chmod(0o444)
        Path(folder).chmod(0o555)
        os.seteuid(user or 65534)
        try:
            yield Path(folder, paths[0].name)
        finally:
            os.seteuid(user)


def test_a_killed_run_loses_under_a_second_and_opens_anywhere(cli, tmp_path):
    path = tmp_path / "killed #1?.bdlog"
    assert subprocess.run([sys.executable, "-c", SUICIDE, path]).returncode == -signal.SIGKILL
    assert list(tmp_path.iterdir()) == [path]
    with read_only_copies(path) as copy:
        log = read_log(copy)
    assert log.trace.time_s[-1] > KILLED_AT_S - 1
    assert len(log.blocks) > 10 * (KILLED_AT_S - 1)
    result = cli("report", path, "--json").json
    assert result["complete"] is False
    assert "the log is incomplete" in Path(result["report"]).read_text()


def test_a_write_cut_short_is_undone_or_read_around(walked, tmp_path):
    """With its journal, in a read-only folder, and copied alone."""
    live, whole = tmp_path / "live", read_log(walked.path)
    left, alone = tmp_path / "left", tmp_path / "alone"
    shutil.copy(walked.path, live)
    with closing(sqlite3.connect(live)) as db:
        db.execute("PRAGMA cache_size = 1")  # so that it writes before the commit
        db.executemany("INSERT INTO signal VALUES (?, 0, zeroblob(3200))", zip(range(900, 990)))
        journal = Path(shutil.copy(f"{live}-journal", f"{left}-journal"))
        for copy in (left, alone):
            shutil.copy(live, copy)
    assert left.read_bytes() != walked.path.read_bytes()
    with read_only_copies(left, journal) as copy:
        found = [read_log(copy)]
    for log in (*found, read_log(alone), read_log(left)):
        assert np.array_equal(log.blocks[: len(whole.blocks)], whole.blocks)
    assert not journal.exists()


def test_each_part_of_a_commit_leaves_all_that_came_before(plug, tmp_path):
    """SQLite writes a commit's pages in order, and a kill may come between any two."""
    rig, path, torn = plug(), tmp_path / "run", tmp_path / "torn"
    with Run(rig.session, Jobs(signal=True), path) as run:
        rig.until(run, 3)
        before, known = path.read_bytes(), read_log(path)
        rig.until(run, 4.5)
        after = path.read_bytes()
    assert len(after) > len(before)
    for cut in range(0, len(after), 16_384):
        torn.write_bytes(after[:cut] + before[cut:])
        log = read_log(torn)
        assert len(log.blocks) >= len(known.blocks) - 1
        assert len(log.trace.time_s) >= len(known.trace.time_s)
        assert log.counts(0, len(log.blocks))[1].all()


def test_a_copy_that_is_cut_short_is_not_complete(walked, tmp_path):
    data, cut = walked.path.read_bytes(), tmp_path / "cut"
    cut.write_bytes(data[: len(data) // 2])
    log = read_log(cut)
    assert not log.complete
    assert 0 < len(log.blocks) < len(read_log(walked.path).blocks)


def test_a_full_disk_is_an_alarm_and_stop_still_works(plug, tmp_path):
    rig, path = plug(), tmp_path / "run"
    with disk_of(450_000), Run(rig.session, Jobs(stimulate=True, signal=True), path) as run:
        rig.until(run, 14)
        assert "log cannot be written" in run.alarm
        run.note("after the disk filled")
        run.stop()
    assert run.confirmed
    assert rig.session.status().state == "idle"
    log = read_log(path)
    assert not log.complete
    assert [each.text for each in log.of(Noted)] == ["after the disk filled"]
    summary = summarise(log)
    assert summary["decisions"] == rig.session.status().decisions
    assert summary["lost"]["blocks"] > 0
    assert all(leg["logged"] == leg["device"] for leg in summary["stimulation"].values())
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_nothing_is_lost_if_room_is_made(plug, tmp_path):
    rig = plug()
    with Run(rig.session, Jobs(signal=True), tmp_path / "run") as run:
        with disk_of(350_000):
            rig.until(run, 6)
        assert run.alarm
        rig.until(run, 7)
        assert run.alarm is None
    log = read_log(run.path)
    assert (log.complete, log.gaps) == (True, [])


def test_an_unattended_run_stops_when_the_disk_fills(plug, tmp_path):
    rig, jobs = plug(), Jobs(stimulate=True, signal=True)
    with disk_of(400_000), pytest.raises(BdbciError, match=r"outputs are off.*Make room"):
        see_through(lambda: Run(rig.session, jobs, tmp_path / "run"), 30, lambda *_: None)
    assert rig.session.status().state == "idle"
    with disk_of(1000), pytest.raises(BdbciError, match="cannot write the log"):
        Run(rig.session, jobs, tmp_path / "next")
    assert not list(tmp_path.glob("next*"))


def test_a_reader_during_the_run_costs_nothing(plug, tmp_path):
    rig = plug()
    with Run(rig.session, Jobs(signal=True), tmp_path / "run") as run:
        rig.until(run, 2)
        assert not read_log(run.path).complete
        with closing(sqlite3.connect(run.path)) as db:
            db.executescript("BEGIN; SELECT count(*) FROM signal")
            rig.until(run, 3)
            assert run.alarm is None
    assert read_log(run.path).gaps == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("PRAGMA user_version = 2", "version 2"),
        ("PRAGMA application_id = 0", "not a run's log"),
        ("DROP TABLE cues", "damaged"),
        ("UPDATE events SET fields = '{'", "damaged"),
        ("DELETE FROM header", "damaged"),
    ],
)
@pytest.mark.parametrize("command", ["report", "export", "inspect"])
def test_a_foreign_or_damaged_log_is_refused(cli, walked, tmp_path, change, cause, command):
    path = shutil.copy(walked.path, tmp_path)
    with closing(sqlite3.connect(path)) as db:
        db.executescript(change)
    result = cli(command, path)
    assert result.code == 1
    assert cause in result.err
    assert len(list(tmp_path.iterdir())) == 1
