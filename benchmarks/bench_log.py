"""Four simulated hours of 32 channels through the firmware into a log, and the cues' timing."""

import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bdbci.bench.bench import Bench
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders.walk.subject import CHANNELS, simulated_recording
from bdbci.device import Client
from bdbci.device.session import Jobs, Session
from bdbci.models.training import train
from bdbci.runs.controller import Run
from bdbci.runs.entries import CueChanged
from bdbci.runs.reader import read_log
from bdbci.signals.feed import to_counts
from bdbci.signals.frontend import Frontend
from benchmarks.figure import Figure
from testkit.loose_cable import LooseCable

_RUN_S, _SETTLED_S, _REPEAT_S = 4 * 3600, 900, 100
_POLL_S = 10.0  # Simulated time runs about a hundred times as fast as real time.
_CUED_S = 300


def measure() -> Iterator[Figure]:
    image = train(simulated_recording(120), bands_hz=[(30, 50), (80, 160)]).image
    with tempfile.TemporaryDirectory() as folder:
        yield from _long_run(image, Path(folder, "long.bdlog"))
        errors_ms = [_cue_error_ms(image, Path(folder, str(ppm)), ppm) for ppm in (100, -100)]
    detail = f"the worst in 2 x {_CUED_S} s, at +-100 ppm, with bursts up to 0.2 s apart both ways"
    yield Figure("cue_error_ms", max(errors_ms), "simulation", detail, at_most=10)


def _long_run(image: bytes, path: Path) -> Iterator[Figure]:
    frontend, subject = Frontend.from_image(image), simulated_recording(_REPEAT_S, session=1)
    signal_uv = subject.read(range(len(CHANNELS)), 0, subject.n_samples)
    blocks = to_counts(signal_uv.T, frontend.uv_per_count).reshape(-1, 50, len(CHANNELS))
    repeated = itertools.cycle(blocks)
    resident_mb: list[float] = []
    with VirtualDevice("cpython", Bench(lambda *_: next(repeated))) as device:
        session = Session(Client(device), impedance_log=None)
        session.configure(image)
        began_s = time.perf_counter()
        with Run(session, Jobs(signal=True), path, duration_s=_RUN_S) as run:
            while not run.ended:
                run.poll(_POLL_S)
                if run.time_s > _SETTLED_S + 60 * len(resident_mb):
                    run.score()
                    resident_mb.append(_resident_mb())
        run_s, status = time.perf_counter() - began_s, session.status()
    detail = (
        f"from minute 15 to hour 4 of a {path.stat().st_size / 1e6:.0f} MB log, in {run_s:.0f} s"
    )
    growth_mb = max(resident_mb) - resident_mb[0]
    yield Figure("log_memory_growth_mb", growth_mb, "simulation", detail, at_most=10)

    log = read_log(path)
    wrong = status.blocks + status.decisions - len(log.trace.time_s)
    for first in range(0, status.blocks, len(blocks)):
        found = log.counts(first, first + len(blocks))[0].reshape(blocks.shape)
        wrong -= int((found == blocks).all(axis=(1, 2)).sum())
    detail = f"of {status.blocks} blocks, compared to the bit, and {status.decisions} decisions"
    yield Figure("log_lost", wrong, "simulation", detail, at_most=0)

    began_s = time.perf_counter()
    subprocess.run([sys.executable, "-m", "bdbci", "report", path], check=True, capture_output=True)
    detail = "`bdbci report` on those four hours"
    yield Figure("log_report_s", time.perf_counter() - began_s, "host timing", detail, at_most=30)


def _cue_error_ms(image: bytes, path: Path, drift_ppm: float) -> float:
    errors_s = []
    with VirtualDevice("cpython") as device:
        session = Session(Client(LooseCable(device, drift_ppm, 0.2)), impedance_log=None)
        session.configure(image)
        with Run(session, Jobs(), path, duration_s=_CUED_S) as run:
            while not run.ended:
                for cue in run.poll(0.25):
                    if isinstance(cue, CueChanged) and cue.due_s:
                        errors_s.append(device.bench.amplifier.running_s() - cue.due_s)
    return 1000 * float(np.abs(errors_s).max())


def _resident_mb() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) / 1000
