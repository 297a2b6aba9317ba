"""Runs every command once or more, to see what it prints with --json."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import mne
import numpy as np

from compat_tests.harness import MODELS, ROOT, ask, run, train, virtual_device, working_in


def tour(folder):
    """Pairs of a command's name and an object that it printed."""
    with working_in(folder):
        for name in ("stim", "surface"):
            shutil.copy(ROOT / "examples" / f"{name}.toml", ".")
        for part in (_decoders, _analyses, _device, _firmware, _servers):
            yield from part()


def _asked(command, rest="", typed=""):
    return command, ask(f"{command} {rest}", typed)


def _decoders():
    for name in MODELS:
        yield "train", train(name)
        yield _asked("evaluate", f"{name}_raw.fif --model {name}.npz --stop 30")
    yield _asked("compare", "threshold_raw.fif --move move --decoders linear,hybrid --folds 2")
    yield _asked("demo", "--decoder threshold")


def _analyses():
    rate_hz, rng = 5000, np.random.default_rng(0)
    time_s = np.arange(26 * rate_hz) / rate_hz
    signal = 20 * rng.standard_normal((4, len(time_s)))
    signal[:3, ::5000] -= 400
    signal[0] += 20 * np.sin(2 * np.pi * 10 * time_s)
    signal[3] = 5e7 * (1 + np.sin(time_s))
    signal[:, 60_000:61_000] = np.nan
    info = mne.create_info(["A", "B", "C", "aperture"], rate_hz, ["ecog"] * 3 + ["misc"])
    for number, channel in enumerate(info["chs"][:3], 1):
        channel["loc"][:3] = (0.01 * number**2, 0.01, 0.01)
    raw = mne.io.RawArray(signal * 1e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations(np.arange(1.5, 24, 2), 1, ["up", "down"] * 6))
    marked = raw.copy().set_annotations(mne.Annotations([1, 5], [0, 1], ["go", "BAD_ACQ_SKIP"]))
    marked.info.update(bads=["C"], line_freq=50)
    marked.save("marked_raw.fif", verbose="error")
    for name in ("a", "b"):
        raw.save(f"{name}_raw.fif", verbose="error")
    scores = [f"{i},{rater},{i},{i * i + len(rater)}" for i in range(6) for rater in ("x", "yy")]
    Path("scores.csv").write_text("\n".join(["subject,rater,pre,post", *scores]))
    swing_dps = np.maximum(300 * np.sin(np.arange(1000) / 20), -80)
    np.savetxt("gyro.csv", swing_dps, header="shank", comments="")
    shutil.copy("walk_raw.fif", "later_raw.fif")
    first = ask("inspect walk_raw.fif")["channels"][0]["name"]
    kohms = [f"{name}_raw.fif,{first},{kohm}" for name, kohm in (("walk", 1), ("later", 9))]
    Path("kohm.csv").write_text("\n".join(["recording,channel,impedance_kohm", *kohms]))

    yield _asked("inspect", "a_raw.fif")
    yield _asked("inspect", "marked_raw.fif")
    yield _asked("gait", "gyro.csv --channel shank --units dps --rate 100")
    yield _asked("map", "walk_raw.fif --move move")
    yield _asked("map", "threshold_raw.fif --move move")
    yield _asked("map", "a_raw.fif --move up")
    for kind, rest in {
        "ersp": "walk_raw.fif --move move --stop 50",
        "psd": "walk_raw.fif --move move",
        "correlation": "a_raw.fif",
        "sep": "a_raw.fif b_raw.fif --at up,down",
        "drift": "walk_raw.fif later_raw.fif --model walk.npz --impedances kohm.csv",
        "irasa": "a_raw.fif",
        "pac": "a_raw.fif",
        "spikes": "a_raw.fif",
        "aperture": "a_raw.fif",
        "responsive": "a_raw.fif",
        "bursts": "a_raw.fif",
        "directions": "a_raw.fif --shuffles 3",
        "outcomes": "scores.csv",
    }.items():
        yield _asked(f"analyse {kind}", rest)


def _device():
    cues = "--idle-cue 4 --move-cue 4"
    with virtual_device() as device:
        yield _asked("pair", "--key-file key.json")
        yield _asked("record", "-o record.bdlog --duration 2")
        yield _asked("stim check", "stim.toml")
        yield _asked("flash", "--model veto.npz --stim stim.toml")
        yield _asked("run", f"-o veto.bdlog --duration 17 {cues} --no-signal --stimulate")
        yield _asked("flash", "--model walk.npz")
        yield _asked("replay", "walk_raw.fif --stop 3")
        yield _asked("calibrate duplex", "-o duplex.bdlog --arm")
        yield _asked("run", f"-o walk.bdlog --duration 17 {cues} --step --stimulate --duplex")
        yield _asked("impedance", "--measure --arm")
        yield _asked("status")
        yield _asked("signal", "--channel-names R13")
        yield _asked("stim deliver", "left -o train.bdlog --duration 0.1 --arm")
        yield _asked("stim percept", "train.bdlog --table percepts.csv --sensation tingling")
        yield _asked("task", "discrimination --trials 1 -o task.bdlog --arm", "left\n" * 3)
        yield _asked("stim block", "stim.toml L29 L30")
        thresholds = f"--model walk.npz -o tuned.npz --runs 1 --duration 25 {cues}"
        yield _asked("calibrate thresholds", thresholds)
        yield _asked("flash", "--model hybrid.npz")
        yield _asked("run", f"-o hand.bdlog --duration 17 {cues} --hand --no-signal")
        yield _asked("stim check", "surface.toml")
        yield _asked("flash", "--model graded.npz --stim surface.toml")
        yield _asked("run", "-o graded.bdlog --duration 22 --model graded.npz --stimulate")
        yield _asked("stim calibrate", "surface.toml --arm")
        yield _asked("flash", "--rollback")
        device.reset(by_watchdog=True)
        yield _asked("status")
        yield _asked("stop")
    for logs in ("veto.bdlog", "hand.bdlog", "graded.bdlog", "walk.bdlog hand.bdlog"):
        yield _asked("report", logs)
    yield _asked("export", "record.bdlog --format csv")


def _firmware():
    from host.tests.provision.stock_board import MICROPYTHON, StockBoard

    yield _asked("firmware build", "--board bridge -o bundle")
    stamp = ModuleType("bdbci_build")
    board = StockBoard(MICROPYTHON, stamp)
    board.disk.put("/main.py", b"print('mine')")
    board.disk.put("/lib/bdbci_core/old.py", b"")
    try:
        with (
            patch.dict(sys.modules, bdbci_build=stamp),
            patch("serial.tools.list_ports.comports", board.usb_ports),
            patch("os.sync"),
        ):
            port = f"--port {board.usb_ports()[0].device}"
            yield _asked("firmware install", f"--bundle bundle {port}")
            yield "doctor", json.loads(run(f"doctor {port} --json")[1])
    finally:
        board.close()


def _servers():
    for command, *rest in (["emulate", "--radio"], ["console", "--no-browser"]):
        with patch.dict(os.environ, BDBCI_PORT=""), _started(command, *rest) as process:
            yield command, json.loads(process.stdout.readline())


@contextmanager
def _started(*words):
    command = [sys.executable, "-m", "bdbci", *words, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()
