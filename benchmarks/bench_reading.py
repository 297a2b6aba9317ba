"""`bdbci evaluate` on one hour and on ten hours of 32 channels: time in proportion, flat memory."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import edfio

from bdbci.decoders.walk.subject import simulated_recording
from benchmarks.figure import Figure

_LOOP_S = 120
_CHANNELS = 32
_RECORD_COUNT = slice(236, 244)  # in an EDF header
# A child starts with its parent's peak memory, so a small process stands between the two.
_METER = """
import resource, subprocess, sys
done = subprocess.run(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(done.returncode)
"""


class _Cost(NamedTuple):
    processor_s: float
    peak_mb: float
    rho: float


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        loop, rate_hz = _one_loop(folder / "loop.edf")
        _run("train", str(loop), "--move", "1", "-o", str(folder / "model.npz"))
        costs = {}
        for hours in (1, 10):
            recording = _repeat(loop, hours * 3600 // _LOOP_S)
            costs[hours] = _run("evaluate", str(recording), "--model", str(folder / "model.npz"))
    for hours, cost in costs.items():
        detail = f"{_CHANNELS} channels of EDF at {rate_hz:g} Hz, simulated; rho {cost.rho:.2f}"
        yield Figure(f"evaluate_{hours}h_s", cost.processor_s, "host timing", detail)
        yield Figure(f"evaluate_{hours}h_peak_mb", cost.peak_mb, "host timing", at_most=500)
    ratio = costs[10].processor_s / costs[1].processor_s
    detail = "processor time, start-up included; 10 is in proportion"
    yield Figure("evaluate_10h_over_1h", ratio, "host timing", detail, at_most=12)


def _one_loop(path: Path) -> tuple[Path, float]:
    """The simulated subject as plain EDF, with its cue in a trigger channel."""
    subject = simulated_recording(_LOOP_S)
    rate_hz = subject.rate_hz
    signal_uv = subject.read(range(_CHANNELS), 0, subject.n_samples)
    signals = [
        edfio.EdfSignal(row, rate_hz, label=name, physical_dimension="uV")
        for name, row in zip(subject.channels, signal_uv, strict=True)
    ]
    cue = 0 * signal_uv[0]
    for label in subject.labels:
        cue[slice(*subject.span(label.start_s, label.stop_s))] = label.name == "move"
    edfio.Edf([*signals, edfio.EdfSignal(cue, rate_hz, label="Trigger")]).write(path)
    return path, rate_hz


def _repeat(loop: Path, times: int) -> Path:
    data = loop.read_bytes()
    header_bytes = int(data[184:192])
    header = bytearray(data[:header_bytes])
    header[_RECORD_COUNT] = b"%-8d" % (int(header[_RECORD_COUNT]) * times)
    path = loop.with_name("long.edf")
    with path.open("wb") as file:
        file.write(header)
        file.writelines(data[header_bytes:] for _ in range(times))
    return path


def _run(*words: str) -> _Cost:
    command = [sys.executable, "-c", _METER, sys.executable, "-m", "bdbci", *words, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    result, used = done.stdout.splitlines()
    processor_s, peak_bytes = map(float, used.split())
    return _Cost(processor_s, peak_bytes / 1e6, json.loads(result).get("rho", 0.0))
