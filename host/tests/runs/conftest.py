"""Runs on the virtual bench, in simulated time."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest

from bdbci.bench.trial import bench_stimulation, whole_bench
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders.walk.subject import simulated_recording
from bdbci.device import Client
from bdbci.device.session import Jobs, Session
from bdbci.models.training import train
from bdbci.runs.controller import Run
from testkit.loose_cable import LooseCable

AWKWARD_NOTE = '=cmd|"/c calc"!A1\t<script>alert(1)</script>\n\'); DROP TABLE events; -- \xe9\x14'
AWKWARD_NAMES = ["=SUM(A1)", "<b>C3</b>", "a name that is far too long", "Gr\xf6\xdfe", 'x";y']


@pytest.fixture(autouse=True)
def _own_impedance_history(monkeypatch, tmp_path):
    monkeypatch.setenv("BDBCI_IMPEDANCE_LOG", str(tmp_path / "impedance.jsonl"))


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr("bdbci.runs.writer.SYNCHRONOUS", "OFF")


@pytest.fixture(scope="session")
def walk_model():
    return train(simulated_recording(100), bands_hz=[(30, 50), (80, 160)])


@contextmanager
def _plugged(image, bench=None, **cable_options):
    with VirtualDevice("cpython", bench or whole_bench()) as device:
        cable = LooseCable(device, **cable_options)
        Session(Client(device), impedance_log=None).configure(image, bench_stimulation())
        session = Session(Client(cable), impedance_log=None)

        def until(run, time_s):
            events = []
            while not run.ended and run.time_s < time_s:
                events += run.poll()
            return events

        yield SimpleNamespace(device=device, cable=cable, session=session, until=until)


@pytest.fixture
def plug(walk_model):
    with ExitStack() as stack:
        yield lambda image=walk_model.image, **options: stack.enter_context(
            _plugged(image, **options)
        )


@pytest.fixture(scope="session")
def walked(walk_model, tmp_path_factory):
    """40 s with both outputs and awkward text. The cable is out from 13 s to 18 s."""
    path = tmp_path_factory.mktemp("walked") / "walk.bdlog"
    jobs = Jobs(step=True, stimulate=True, signal=True, independent=True)
    with (
        _plugged(walk_model.image) as rig,
        Run(rig.session, jobs, path, duration_s=40, channel_names=AWKWARD_NAMES) as run,
    ):
        events = rig.until(run, 13)
        run.note(AWKWARD_NOTE)
        run.record("percept", {"leg": "left", "words": "tingling"})
        rig.cable.plugged = False
        events += rig.until(run, 18)
        alarm = run.alarm
        rig.cable.plugged = True
        events += rig.until(run, 50)
        totals, status = rig.session.totals(), rig.session.status()
    return SimpleNamespace(
        path=path,
        run=run,
        events=events,
        alarm=alarm,
        totals=totals,
        status=status,
        note=AWKWARD_NOTE,
        names=AWKWARD_NAMES,
    )


@pytest.fixture
def spawn():
    """Starts `bdbci` in a process of its own, which is ended with the test."""
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "bdbci", *map(str, words)]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = stack.enter_context(subprocess.Popen(command, **pipes))
            stack.callback(process.kill)
            return process

        yield start
