"""Makes this release's folder of frozen files: `python -m compat_tests.make_files`.

Run it once, at the release. Everything in the folder comes from simulated subjects and devices.
"""

import gzip
import json
import shutil
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

import numpy as np

from compat_tests import harness
from compat_tests.harness import MODELS, ROOT, ask, virtual_device

KEY = bytes(range(16))

_INPUT_S = 10
_CUES = "--idle-cue 3 --move-cue 3"
# Wording, the machine's own random numbers, and what belongs to a release rather than to a file.
_NOT_KEPT = ("warnings", "advice", "f1_chance", "firmware", "version", "size_bytes")
_KEPT = ("*.npz", "*.toml", "*.csv", "*.json", "*.jsonl", "*.txt", "*.gz")


def make(folder):
    if folder.exists():
        sys.exit(f"{folder} exists, and a release's files never change. Raise the version first.")
    with tempfile.TemporaryDirectory() as scratch, harness.working_in(scratch):
        for name in ("stim", "surface", "exo"):
            shutil.copy(ROOT / "examples" / f"{name}.toml", ".")
        _models()
        _logs()
        _flash_memory()
        _conversation()
        _lines("radio.txt", (each.hex() for each in harness.radio_exchange(KEY)))
        _lines("node-key.txt", [harness.small_node_record(KEY).hex()])
        with harness.console_folder(Path("console")) as console:
            console.keep_channel_names(["R13", "Gr\xf6\xdfe"])
        _expectations()
        for path in [*Path().glob("*.bdlog"), Path("flash.bin")]:
            Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
        for path in filter(Path.is_file, Path().rglob("*")):
            private = (str(each).encode() for each in (ROOT, scratch, Path.home()))
            assert not any(map(path.read_bytes().__contains__, private)), f"a path is in {path}"
        paths = [path for pattern in _KEPT for path in Path().glob(pattern)]
        for path in (*paths, *Path().glob("console/*.json")):
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, folder / path)


def _models():
    for name in MODELS:
        harness.train(name)
        raw = harness.subject(name, _INPUT_S, 1, cue_s=3.0)
        in_volts = name != "graded"
        np.savez_compressed(
            f"{name}-input.npz",
            signal=np.rint(raw.get_data() * (1e6 if in_volts else 1)).astype(np.int16),
            rate_hz=raw.info["sfreq"],
            channel_names=raw.ch_names,
            units="uV" if in_volts else "Hz",
        )
        ask(f"evaluate {name}-input.npz --model {name}.npz --trace {name}-trace.csv")
        states = np.loadtxt(f"{name}-trace.csv", delimiter=",", skiprows=1)[:, 2]
        assert set(states) == {0, 1}, f"the trace of {name} would show too little"


def _logs():
    with virtual_device():
        ask("record -o record.bdlog --duration 1.2 --idle-cue 1")
        ask("flash --model walk.npz --stim stim.toml")
        outputs = "--step --stimulate --no-signal --note 'a note'"
        ask(f"run -o walk.bdlog --duration 20 --idle-cue 4 --move-cue 6 {outputs}")
        ask("stim percept walk.bdlog --table percepts.csv --sensation '=tingling' --location shin")
        ask("flash --model hybrid.npz")
        ask(f"run -o hand.bdlog --duration 13 {_CUES} --hand --no-signal")
        ask("flash --model graded.npz --stim surface.toml")
        ask("run -o graded.bdlog --duration 11 --model graded.npz --stimulate")


def _flash_memory():
    with virtual_device(Path()) as device:
        with patch("secrets.token_bytes", lambda count: KEY[:count]):
            ask("pair --key-file radio-key.json")
        ask("flash --model veto.npz --stim stim.toml")
        ask("calibrate duplex -o duplex.bdlog --arm")
        ask("flash --model walk.npz")
        ask("flash --rollback")
        device.reset(by_watchdog=True)
        assert ask("status")["fault"]
    Path("duplex.bdlog").unlink()


def _conversation():
    """`>` is a frame from the host, and `<` the device's answer."""
    lines = []
    with virtual_device() as device:
        write = device.write

        def overhear(frame):
            write(frame)
            device.run_for(0.5)
            lines.extend([f"> {frame.hex()}", f"< {device.bench.from_device.hex()}"])

        with patch.object(device, "write", overhear):
            ask("flash --model hybrid.npz --stim stim.toml")
            ask("replay hybrid-input.npz --stop 1.5")
            ask("status")
    _lines("wire.txt", lines)


def _expectations():
    """What each command prints today. Those that need a device meet that of flash.bin, in turn."""
    ask("firmware build --board exo-pi --settings exo.toml -o bundle")
    shutil.copy("bundle/bdbci.json", ".")
    shutil.copy("bundle/bdbci_exo.json", ".")
    lines = ["stim check stim.toml", "stim check surface.toml", "impedance"]
    lines += [f"report {path}" for path in sorted(Path().glob("*.bdlog"))]
    printed = {line: _kept(ask(line)) for line in lines}
    Path("copy").mkdir()
    shutil.copy("flash.bin", "copy")
    with virtual_device(Path("copy")):
        on_device = ["status", "status --clear-fault", "flash --rollback"]
        printed |= {line: _kept(ask(line)) for line in on_device}
    Path("expected.json").write_text(json.dumps(printed, indent=1) + "\n")


def _kept(value):
    if isinstance(value, dict):
        return {key: _kept(each) for key, each in value.items() if key not in _NOT_KEPT}
    return value


def _lines(name, lines):
    Path(name).write_text("".join(f"{line}\n" for line in lines))


if __name__ == "__main__":
    release = version("bdbci").rpartition(".")[0]
    make(Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent / release).resolve())
