"""The node as a board builds it: Blinka's busio, digitalio and pwmio under Adafruit's drivers.

Blinka chooses its board once, at import, so each scenario runs in a process of its own.
"""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from exo_walk import ScriptedWalk

from bdbci.bench.exoskeleton.rig import ExoRig
from bdbci_core import exo_messages as msg
from testkit.chips.lsm6dsox import I2cBus, Lsm6dsox

SETTINGS = Path(__file__).parents[3] / "examples" / "exo.toml"


def build(switch_pin):
    import adafruit_lsm6ds
    import board
    import busio
    import digitalio
    import pwmio

    from bdbci_device.exo import parts

    rig = ExoRig()
    adafruit_lsm6ds.sleep = lambda _: None
    parts.ticks_us = rig.node_ticks_us

    class ServoWire(pwmio.PWMOut):
        @pwmio.PWMOut.duty_cycle.setter
        def duty_cycle(self, duty):
            pulse_us = duty / 0xFFFF / self.frequency * 1e6
            rig.machine.angle = (pulse_us - 750) / 1500 * 180 if duty else None

    chips = {0x6A: Lsm6dsox(rig.gyros[msg.LEFT]), 0x6B: Lsm6dsox(rig.gyros[msg.RIGHT])}
    i2c = busio.I2C(board.SCL, board.SDA)
    i2c._i2c = I2cBus(chips)
    rig.node = parts.build_node(
        rig.node_link,
        tomllib.loads(SETTINGS.read_text()),
        gyros=parts.open_gyros(lambda: i2c),
        servo_pwm=ServoWire(board.Dx_OUTPUT, frequency=50),
        microphone=rig.microphone,
        disable_switch=digitalio.DigitalInOut(getattr(board, switch_pin)),
    )
    walk = ScriptedWalk(rig, poll_every_us=4_000)
    walk.start()
    return walk, chips


def walks_until_a_gyro_browns_out():
    walk, chips = build("Dx_INPUT_FALSE")
    assert [chip.registers[0x11] for chip in chips.values()] == [0x68, 0x68]  # 416 Hz, 1000 dps
    walk.run(5, move=True)
    walk.run(1, move=False)
    assert [percept.leg for percept in walk.percepts] == [msg.LEFT, msg.RIGHT]
    for step, percept in zip(walk.rig.machine.steps, walk.percepts, strict=True):
        assert 0 < percept.start_us - step.swing_start_us < 30_000
    chips[0x6B].registers[0x11] = 0
    walk.run(0.3, move=False)
    assert walk.walker.fault == msg.GYRO_FAILED


def stops_when_a_gyro_leaves_the_bus():
    walk, chips = build("Dx_INPUT_FALSE")
    del chips[0x6A]
    walk.run(1, move=True)
    assert (walk.walker.fault, walk.rig.machine.steps) == (msg.GYRO_FAILED, [])


def stands_with_the_switch_open():
    walk, _ = build("Dx_INPUT_TRUE")
    walk.run(1, move=True)
    assert (walk.walker.fault, walk.rig.machine.steps) == (msg.DISABLED, [])


@pytest.mark.parametrize(
    "scenario",
    [walks_until_a_gyro_browns_out, stops_when_a_gyro_leaves_the_bus, stands_with_the_switch_open],
)
def test_through_blinka(scenario, pytestconfig):
    result = subprocess.run(
        [sys.executable, "-W", "error", __file__, scenario.__name__],
        env={**os.environ, "BLINKA_OS_AGNOSTIC": "1", "PYTHONPATH": str(pytestconfig.rootpath)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr


if __name__ == "__main__":
    globals()[sys.argv[1]]()
