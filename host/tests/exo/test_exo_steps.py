"""The real node and walker against the simulated exoskeleton, on a good link."""

from itertools import pairwise

import pytest
from exo_walk import ScriptedWalk

from bdbci.bench.exoskeleton.machine import REST_DEG
from bdbci.bench.exoskeleton.rig import ExoRig
from bdbci_core import exo_messages as msg
from bdbci_core.ticks import TICKS_MAX
from bdbci_device.exo.walker import STEP_ENDED, SWING_ENDED


def test_each_step_gives_its_leg_one_percept_for_the_swing(walk):
    walk.run(15, move=True)
    walk.run(6, move=False)
    steps = walk.rig.machine.steps
    assert len(steps) == walk.walker.steps_done == 6
    for step, percept in zip(steps, walk.percepts, strict=True):
        assert percept.leg == step.leg
        assert 0 < percept.start_us - step.swing_start_us < 30_000
        assert abs(percept.end_us - step.swing_end_us) < 30_000
    assert all(0 < b.start_us - a.end_us < 200_000 for a, b in pairwise(steps))


def test_move_may_be_withdrawn_at_the_end_of_a_step(walk):
    while not walk.poll(move=True) & STEP_ENDED:
        assert walk.rig.time_us < 10_000_000
    walk.rig.run_until(walk.rig.time_us + 30_000)
    walk.run(3, move=False)
    assert len(walk.rig.machine.steps) == 1


def test_nothing_moves_until_enabled_and_the_boot_is_waited_out():
    walk = ScriptedWalk(ExoRig(), poll_every_us=4_000)
    assert not walk.walker.enable()
    walk.run(1, move=True)
    assert walk.walker.enable()
    walk.run(3.9, move=True)
    walk.walker.disable()
    walk.run(2, move=True)
    assert walk.rig.machine.steps == []


def test_a_leg_that_moves_unbidden_gives_no_percept_and_holds_back_a_step(walk):
    walk.rig.machine.push_leg(msg.LEFT)
    walk.run(1.2, move=False)
    walk.run(0.8, move=True)
    walk.run(3, move=False)
    assert (walk.rig.machine.steps, walk.percepts, walk.walker.fault) == ([], [], msg.NO_FAULT)


def test_unknown_signs_are_learned_with_no_percept_meanwhile():
    walk = ScriptedWalk(ExoRig(signs_known=False), poll_every_us=4_000)
    walk.start()
    walk.run(26, move=True)
    assert [ankle.detector.sign for ankle in walk.rig.node.ankles.values()] == [1, -1]
    for step, percept in zip(walk.rig.machine.steps[6:], walk.percepts, strict=True):
        assert percept.leg == step.leg
        assert step.swing_start_us < percept.start_us < step.swing_end_us


@pytest.mark.parametrize(
    ("name", "value", "fault", "steps"),
    [
        ("button_jammed", True, msg.NO_SWING, 0),
        ("tone_silent", True, msg.NO_TONE, 1),
        ("swing_never_ends", True, msg.SWING_TOO_LONG, 1),
        ("unplugged_gyro", msg.RIGHT, msg.GYRO_FAILED, 0),
        ("frozen_gyro", msg.LEFT, msg.GYRO_FAILED, 1),
    ],
)
def test_a_failure_stops_everything_and_outlasts_its_cause(walk, name, value, fault, steps):
    setattr(walk.rig.faults, name, value)
    walk.run(6, move=True)
    setattr(walk.rig.faults, name, 0)
    assert not walk.walker.enable()
    walk.run(3, move=True)
    assert walk.walker.fault == fault
    assert len(walk.rig.machine.steps) == steps
    assert walk.rig.machine.angle == REST_DEG
    assert all(p.end_us - p.start_us < msg.LONGEST_SWING_US + 30_000 for p in walk.percepts)
    walk.walker.clear()
    walk.run(1, move=True)
    assert len(walk.rig.machine.steps) == steps
    assert walk.walker.enable()
    walk.run(1, move=True)
    assert len(walk.rig.machine.steps) == steps + 1


def test_the_disable_switch_ends_the_percept_and_cannot_be_cleared_while_off(walk):
    walk.run(1.5, move=True)
    assert walk.walker.swing_leg == msg.LEFT
    walk.rig.disable_switch.value = True
    walk.run(0.012, move=True)
    assert (walk.walker.swing_leg, walk.walker.fault) == (msg.NO_LEG, msg.DISABLED)
    walk.walker.clear()
    walk.walker.enable()
    walk.run(6, move=True)
    assert (walk.walker.fault, len(walk.rig.machine.steps)) == (msg.DISABLED, 1)


def test_clearing_a_fault_does_not_press_into_the_step_under_way(walk):
    walk.run(0.5, move=True)
    walk.rig.disable_switch.value = True
    walk.run(0.1, move=True)
    walk.rig.disable_switch.value = False
    walk.walker.clear()
    walk.walker.enable()
    walk.run(5, move=True)
    assert (len(walk.rig.machine.steps), walk.rig.machine.presses_in_step) == (2, 0)


def test_disabling_lifts_a_servo_that_has_not_reached_the_button(walk):
    walk.run(0.02, move=True)
    assert walk.rig.machine.angle != REST_DEG
    walk.walker.disable()
    walk.run(3, move=True)
    assert (walk.rig.machine.steps, walk.walker.fault) == ([], msg.NO_FAULT)


def test_disabling_ends_the_percept_for_good(walk):
    walk.run(1.2, move=True)
    walk.walker.disable()
    assert walk.poll(move=False) == SWING_ENDED
    walk.walker.enable()
    walk.run(2, move=False)
    assert len(walk.percepts) == walk.walker.steps_done == 1


@pytest.mark.parametrize(("stall_us", "fault"), [(300_000, msg.NO_FAULT), (700_000, msg.STALLED)])
def test_only_a_long_stall_in_a_step_is_a_fault(walk, stall_us, fault):
    walk.run(0.1, move=True)
    walk.rig.stall_node(stall_us)
    walk.run(3, move=False)
    assert (walk.walker.fault, len(walk.rig.machine.steps)) == (fault, 1)


def test_an_exception_lifts_the_servo(walk):
    walk.run(0.02, move=True)
    walk.rig.node_link.receive = lambda _: 1 // 0
    with pytest.raises(ZeroDivisionError):
        walk.run(0.02, move=True)
    assert (walk.rig.machine.angle, walk.rig.node.fault) == (REST_DEG, msg.CRASHED)


def test_clocks_and_counts_wrap_unnoticed():
    rig = ExoRig()
    rig.restart_node(TICKS_MAX - 6_500_000)
    walk = ScriptedWalk(rig, poll_every_us=4_000)
    walk.restart_brain(TICKS_MAX - 9_000_000)
    rig.node._step = rig.node._swing_count = 254
    rig.node._session._sequence = walk.walker._session._sequence = TICKS_MAX - 80
    walk.start()
    walk.run(10, move=True)
    assert (len(rig.machine.steps), len(walk.percepts), walk.walker.fault) == (4, 4, msg.NO_FAULT)
