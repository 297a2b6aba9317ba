"""A short seeded soak, and planted bugs that its observers must see."""

import pytest

from bdbci.bench.stimulator.hardware import SimulatedStimHardware
from bdbci_core import exo_messages
from bdbci_device.exo.node import Button, ExoNode
from bdbci_device.loop import Loop
from bdbci_device.node import Node
from endurance.soak.routine import setup_for, soak
from endurance.soak.world import Stretch, World

SEED = 3


def test_ten_minutes_of_mishaps_break_no_rule():
    outcome = soak(Stretch("cpython", 600, seed=SEED, quick=True, mishap_every_s=6))
    assert outcome.violations == []
    counts = outcome.counts
    modes = [name for name in +counts if name.startswith("steps ")]
    assert len(modes) == 4
    assert counts["steps"] > 100
    for name in (
        *("resets", "power cuts", "exoskeleton node resets", "tick wraps while armed"),
        *("brain node stalls", "exoskeleton node stalls", "trains", "fault base_station_lost"),
        *("base station link faults", "exoskeleton link faults"),
    ):
        assert counts[name], name


def wrap(monkeypatch, owner, name, around):
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: around(real, *arguments))


def too_much_current(real, hardware, dac_code):
    real(hardware, dac_code + 100)


def ignores_idle(real, loop, move):
    return real(loop, True)


def presses_again(real, node, now_us):
    real(node, now_us)
    if node._leg:
        node._button._servo.angle = node._button._press_deg


def forgets_the_request(real, node, now_us):
    """Having stepped once, it steps again for as long as it is enabled."""
    real(node, now_us)
    if node._enabled and node._step_done and node._ready():
        node._step_us, node._stepping = now_us, True
        node._step_done = node._swung = node._listening = False
        Button.press(node._button)


def wrong_leg(real, loop, happened):
    if loop.walker.swing_leg:
        loop.walker.swing_leg = exo_messages.LEFT
    real(loop, happened)


def leaks(real, loop, *event):
    vars(loop).setdefault("kept", []).append(event)
    real(loop, *event)


def never_misses_its_host(real, node, live, waiting, now_us):
    node._heard_us = now_us
    return real(node, live, waiting, now_us)


def stop_only_looks_done(real, loop, fault):
    if fault or not loop.armed:
        real(loop, fault)


@pytest.mark.parametrize(
    ("owner", "name", "bug", "complaints"),
    [
        (SimulatedStimHardware, "_load_dac", too_much_current, ["over 30 uC/cm2"]),
        (Loop, "decided", ignores_idle, ["without a MOVE", "while the subject rested"]),
        (ExoNode, "_follow_step", presses_again, ["presses during a step"]),
        (ExoNode, "_take_commands", forgets_the_request, ["two for one request", "fresh request"]),
        (Loop, "_follow", wrong_leg, ["outside its leg's swing"]),
        (Loop, "note", leaks, ["brain node held from"]),
        (Loop, "stop", stop_only_looks_done, ["while disarmed"]),
        (Node, "_tend", never_misses_its_host, ["with no supervisor"]),
    ],
)
def test_a_planted_bug_is_seen(owner, name, bug, complaints, monkeypatch):
    setup_for(True)  # It is made once, and must be made without the bug.
    wrap(monkeypatch, owner, name, bug)
    if bug is never_misses_its_host:
        monkeypatch.setattr(World, "_spoil_exo_link", World._spoil_cable)
    every_s = 5 if bug is never_misses_its_host else 1000
    violations = soak(
        Stretch("cpython", 60, seed=SEED, quick=True, mishap_every_s=every_s)
    ).violations
    for complaint in complaints:
        assert any(complaint in each for each in violations), violations[:5]
