"""The exo-pi bundle's main.py as a real process, on Blinka, with modelled chips and files.

Run as a script, this file wires Blinka's generic board to the models and starts the bundle.
"""

import os
import runpy
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

SETTINGS = Path(__file__).parents[3] / "examples" / "exo.toml"
REST_NS = pytest.approx(1_250_000, rel=1e-3)
PRESS_NS = "1500000"
KEY = bytes(range(16))
CHECKOUT = Path(__file__).parents[3]  # for testkit
ARECORD = f"""#!{sys.executable} -IS
import os, sys, time
assert sys.argv[sys.argv.index("-f") + 1] == "U16_LE" and "16000" in sys.argv
try:
    while os.write(1, os.urandom(321)):
        time.sleep(0.01)
except BrokenPipeError:
    pass
"""


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    from bdbci.cli import main

    folder = tmp_path_factory.mktemp("pi") / "bundle"
    words = ["build", "--board", "exo-pi", "--settings", str(SETTINGS), "-o", str(folder)]
    assert main(["firmware", *words]) == 0
    return folder


@pytest.fixture
def pi(bundle, tmp_path):
    """Running, and answering on a pseudo-terminal."""
    (tmp_path / "pwm0").mkdir()
    for name in ("period", "duty_cycle", "enable"):
        (tmp_path / "pwm0" / name).write_text("0")
    (tmp_path / "arecord").write_text(ARECORD)
    (tmp_path / "arecord").chmod(0o755)
    ours, theirs = os.openpty()
    options = ["--cable", os.ttyname(theirs), "--pwm", tmp_path, "--key", tmp_path / "new" / "key"]
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    with subprocess.Popen(
        [sys.executable, __file__, bundle / "main.py", *options],
        env={**os.environ, "BLINKA_OS_AGNOSTIC": "1", "PATH": path, "PYTHONPATH": str(CHECKOUT)},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            duty = tmp_path / "pwm0" / "duty_cycle"
            client = connected(ours, process, duty)
            yield SimpleNamespace(process=process, client=client, duty=duty, folder=tmp_path)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)


def connected(cable, process, duty):
    import select

    from bdbci.device import Client

    while duty.read_text() in ("", "0"):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)

    def read(wait_s):
        assert process.poll() is None, process.stderr.read()
        return os.read(cable, 999) if select.select([cable], [], [], wait_s)[0] else b""

    transport = SimpleNamespace(
        name="the Pi",
        now_s=lambda: time.monotonic() / 5,  # Blinka starts slowly on a busy machine.
        write=lambda data: os.write(cable, data),
        read=read,
    )
    return Client(transport, local=True)


def ending(pi):
    """What was printed, once the node and its guard have both gone."""
    return pi.process.communicate(timeout=30)[1]


def test_it_pairs_passes_its_self_test_and_stops_cleanly(pi):
    assert pi.client.link.board == "exo-pi"
    assert (pi.folder / "pwm0" / "period").read_text() == "20000000"
    pi.client.pair(KEY)
    assert stat.S_IMODE((pi.folder / "new" / "key").stat().st_mode) == 0o600
    time.sleep(0.3)  # It calls the brain node meanwhile, which needs the cipher.
    assert [part for part in pi.client.self_test() if not part.ok] == []
    pi.duty.write_text(PRESS_NS)
    pi.process.terminate()
    assert (ending(pi), pi.process.returncode, int(pi.duty.read_text())) == ("", 0, REST_NS)


@pytest.mark.parametrize(("blow", "said"), [(signal.SIGSTOP, "hung"), (signal.SIGKILL, "")])
def test_the_guard_lifts_the_servo_of_a_node_that_hangs_or_is_killed(pi, blow, said):
    pi.duty.write_text(PRESS_NS)
    pi.process.send_signal(blow)
    assert said in ending(pi)
    assert (pi.process.returncode, int(pi.duty.read_text())) == (-signal.SIGKILL, REST_NS)


def test_the_microphone_gives_the_newest_whole_samples_once(tmp_path, monkeypatch):
    from array import array

    from bdbci_boards.exo_pi.microphone import AlsaMicrophone

    sound = array("H", range(3000)).tobytes()
    (tmp_path / "sound").write_bytes(sound[:-1])
    (tmp_path / "arecord").write_text(f"#!/bin/sh\nexec cat '{tmp_path}/sound'\n")
    (tmp_path / "arecord").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    microphone, samples = AlsaMicrophone("default"), array("H", [0] * 128)
    microphone._process.wait()
    assert microphone.record(samples, 128) == 128
    assert list(samples) == list(range(2871, 2999))
    assert microphone.record(samples, 128) == 0
    microphone.close()


def start_on_models(main):
    sys.path[:1] = [str(Path(main).with_name("lib"))]
    sys.modules["bdbci_kernels"] = None  # A Pi has only the bundle.
    import adafruit_lsm6ds
    import board
    import busio

    from bdbci.bench.exoskeleton.machine import AnkleGyro, ExoFaults, Exoskeleton
    from bdbci.bench.radio.air import Air
    from bdbci.bench.radio.cc1101 import CC1101Model
    from bdbci_boards.exo_pi import pins
    from testkit.chips.lsm6dsox import I2cBus, Lsm6dsox

    air, machine = Air(), Exoskeleton(ExoFaults())
    radio = CC1101Model(air)
    gyros = {0x69 + leg: Lsm6dsox(AnkleGyro(machine, leg, 1, int, leg)) for leg in (1, 2)}

    def now(act):
        def timed(*arguments, **_):
            air.run_until(time.monotonic_ns() // 1000)
            return act(*arguments[:2])

        return timed

    def wire(value):
        return SimpleNamespace(id=0, init=lambda **_: None, value=value)

    wires = {
        pins.DISABLE_SWITCH: wire(lambda: 0),
        pins.RADIO_GDO0: wire(now(radio.has_packet)),
        pins.RADIO_CS: wire(lambda level: setattr(radio, "_is_selected", not level)),
    }
    for name in filter(str.isupper, dir(pins)):
        setattr(board, f"D{getattr(pins, name)}", SimpleNamespace(id=getattr(pins, name)))
    import digitalio

    class WiredPin:
        IN, OUT, PULL_UP, PULL_DOWN = range(4)

        def __new__(cls, number):
            return wires[number]

    digitalio.Pin = WiredPin
    busio.I2C.init = lambda self, *_: setattr(self, "_i2c", I2cBus(gyros))
    bus = SimpleNamespace(init=lambda **_: None, write_readinto=now(radio.write_readinto))
    busio.SPI.__init__ = lambda self, *_: setattr(self, "_spi", bus)
    adafruit_lsm6ds.sleep = lambda _: None
    sys.argv.pop(0)
    sys.path.insert(0, str(Path(main).parent))
    runpy.run_path(main, run_name="__main__")
    assert sys.modules["bdbci_device"].__file__.startswith(str(Path(main).parent))


if __name__ == "__main__":
    start_on_models(sys.argv[1])
