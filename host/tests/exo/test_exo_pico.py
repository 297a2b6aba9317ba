"""The exo-pico bundle, from its boot.py and code.py, on modelled chips."""

import random
import subprocess
from pathlib import Path

import mpy_cross
import pytest
from circuitpython import CircuitPico
from exo_walk import ScriptedWalk

from bdbci.bench.exoskeleton.machine import PRESS_DEG, REST_DEG
from bdbci.device import Client, RefusedError
from bdbci.provision.build import build, with_settings
from bdbci_boards.table import BOARDS
from bdbci_core import exo_messages as msg
from bdbci_core import exo_settings

SETTINGS = Path(__file__).parents[3] / "examples" / "exo.toml"
KEY = bytes(range(16))


@pytest.fixture(scope="module")
def bundle():
    return with_settings(build(BOARDS["exo-pico"]), SETTINGS)


@pytest.fixture
def pico(bundle):
    pico = CircuitPico(bundle.files)
    yield pico
    pico.turns.end()


def found(pico):
    return {part.name: part for part in Client(pico, local=True).self_test()}


def failed(pico):
    return {name for name, part in found(pico).items() if not part.ok}


def enabled_walk(pico):
    Client(pico, local=True).pair(KEY)
    pico.rig.brain_radio.set_key(KEY)
    walk = ScriptedWalk(pico.rig, poll_every_us=4_000)
    walk.start()
    assert walk.walker.enabled, pico.turns.error
    return walk


def holding_the_button(pico):
    walk = enabled_walk(pico)
    while not pico.rig.machine.steps:
        walk.poll(move=True)
    assert pico.rig.machine.angle == pytest.approx(PRESS_DEG, abs=0.5)
    return walk


def horn_deg(pico):
    return pytest.approx(pico.rig.machine.horn_deg, abs=0.5)


def test_it_pairs_walks_over_the_air_and_is_not_disturbed_meanwhile(pico, bundle):
    link = Client(pico).link
    assert (link.board, link.firmware) == ("exo-pico", bundle.version)
    assert failed(pico) == {"key"}
    assert not pico.drive_is_shown
    walk = enabled_walk(pico)
    pico.write(random.Random(0).randbytes(20_000))  # It is read all through the walk.
    walk.run(5, move=True)
    walk.run(1, move=False)
    assert [percept.leg for percept in walk.percepts] == [msg.LEFT, msg.RIGHT]
    assert (walk.walker.steps_done, walk.walker.fault) == (2, msg.NO_FAULT)
    client = Client(pico, local=True)
    for request in (client.leave, client.self_test, lambda: client.pair(bytes(16))):
        with pytest.raises(RefusedError, match="stepping is enabled"):
            request()


def test_the_bundle_is_in_the_language_that_micropython_compiles(bundle, tmp_path):
    for path, contents in bundle.files.items():
        if path.endswith(".py"):
            command = [mpy_cross.mpy_cross, "-s", path, "-o", tmp_path / "out.mpy", "-"]
            subprocess.run(command, input=contents, check=True)


def test_a_hang_with_the_button_held_ends(pico):
    walk = holding_the_button(pico)
    pico.on_gyro_read = pico.hang
    walk.run(0.9, move=True)
    assert (pico.boots, horn_deg(pico)) == (1, PRESS_DEG)
    walk.run(0.6, move=True)
    assert (pico.boots, horn_deg(pico)) == (2, REST_DEG)
    walk.run(7, move=True)
    assert (walk.walker.fault, walk.walker.linked()) == (msg.LINK_LOST, True)  # It kept its key.
    assert (len(pico.rig.machine.steps), pico.boots) == (1, 2)


@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
def test_a_crash_or_an_interrupt_lifts_the_servo_and_stays_stopped(pico, error):
    def fail():
        raise error

    walk = holding_the_button(pico)
    pico.on_gyro_read = fail
    walk.run(2, move=True)
    assert isinstance(pico.turns.error, error)
    assert (horn_deg(pico), pico.boots, pico.watchdog.mode) == (REST_DEG, 1, None)
    assert walk.walker.fault


def test_boot_py_alone_lifts_the_servo(pico):
    walk = holding_the_button(pico)
    del pico.files["code.py"]
    pico.reset()
    walk.run(1, move=False)
    assert horn_deg(pico) == REST_DEG


def test_leave_ends_the_program_and_its_watchdog(pico):
    Client(pico, local=True).leave()
    pico.read(2)
    assert (pico.turns.is_running, pico.turns.error, pico.boots) == (False, None, 1)


@pytest.mark.parametrize("stored", [None, b"{", b"[]", b'{"version": 1, "rest_deg": 60}'])
def test_without_sound_settings_the_servo_is_never_driven(pico, stored):
    del pico.files[exo_settings.FILE]
    pico.files |= {exo_settings.FILE: stored} if stored else {}
    assert failed(pico) == {"settings", "key"}
    assert "--settings" in found(pico)["settings"].detail
    assert pico.rig.machine.angle is None


@pytest.mark.parametrize(
    ("breakage", "names"),
    [
        (lambda pico: pico.gyros.pop(0x6B), {"right gyro"}),
        (lambda pico: pico.gyros.clear(), {"left gyro", "right gyro"}),
        (lambda pico: setattr(pico.rig.faults, "frozen_gyro", msg.LEFT), {"left gyro"}),
        (lambda pico: setattr(pico.rig.microphone, "record", lambda _, n: n), {"microphone"}),
        (lambda pico: setattr(pico.rig.disable_switch, "value", True), {"disable switch"}),
        (lambda pico: setattr(pico.radio, "is_fitted", False), {"CC1101"}),
    ],
)
def test_the_self_test_names_the_broken_part(pico, breakage, names):
    breakage(pico)
    pico.read(3)
    assert failed(pico) == names | {"key"}
    assert pico.boots == 1


def test_a_damaged_or_forgotten_key_leaves_it_silent(pico):
    client = Client(pico, local=True)
    with pytest.raises(RefusedError, match="has 3 bytes"):
        client.pair(b"abc")
    with pytest.raises(RefusedError, match="not a brain node"):
        client.status()
    client.pair(KEY)
    pico.read(0.2)
    assert pico.rig.air.log
    pico.nvm[9] ^= 1
    pico.reset()
    pico.rig.air.log.clear()
    assert failed(pico) == {"key"}
    pico.read(0.5)
    assert not pico.rig.air.log
    Client(pico, local=True).pair(b"")
    assert KEY[8:] not in pico.nvm
