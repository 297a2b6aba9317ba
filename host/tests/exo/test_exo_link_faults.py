"""Whatever the link does, a step needs a recent MOVE and a percept needs a swing."""

import random

import pytest
from exo_walk import ScriptedWalk

from bdbci.bench.exoskeleton.link import LinkFaults
from bdbci.bench.exoskeleton.rig import ExoRig
from bdbci_core import exo_messages as msg
from bdbci_core.exo_session import OLDEST_PACKET_US
from bdbci_device.exo.walker import SWING_LEASE_US

SERVO_TRAVEL_US = 90_000
LONGEST_OVERRUN_US = OLDEST_PACKET_US + SWING_LEASE_US + 30_000


def record(end):
    packets, send = [], end.send
    end.send = lambda packet: (packets.append(bytes(packet)), send(packet))
    return packets


def hold(end, values):
    """From now on, these bytes of the end's packets never change."""
    send = end.send
    end.send = lambda packet: send(bytearray(values.get(at, b) for at, b in enumerate(packet)))


def restart(walk, side):
    {"node": walk.rig.restart_node, "brain": walk.restart_brain, "neither": lambda: None}[side]()


@pytest.mark.parametrize("side", ["neither", "node", "brain"])
def test_replaying_a_whole_step_does_nothing(walk, side):
    rig = walk.rig
    commands, statuses = record(rig.brain_link), record(rig.node_link)
    walk.run(1, move=True)
    walk.run(2, move=False)
    old = [(rig.to_node, commands[:]), (rig.to_brain, statuses[:])]
    restart(walk, side)
    for _ in range(4):
        for queue, packets in old:
            for index, packet in enumerate(packets):
                queue.deliver(packet, 10_000 * index)
        walk.run(2, move=False)
        walk.walker.clear()
        walk.walker.enable()
    assert len(rig.machine.steps) == len(walk.percepts) == 1
    walk.run(1, move=True)
    assert len(rig.machine.steps) == 2


def test_a_request_from_before_a_restart_is_void_even_if_the_clock_repeats():
    rig = ExoRig()
    rig.restart_node(ticks_us=0)
    walk = ScriptedWalk(rig, poll_every_us=4_000)
    commands = record(rig.brain_link)
    walk.start()
    walk.run(0.004, move=True)
    request, asked_us = commands[-1], rig.time_us
    assert request[msg.AT_FLAGS] & msg.STEP
    rig.run_until(asked_us + 3_000_000)
    rig.restart_node(ticks_us=0)
    rig.to_node.deliver(request, asked_us + 2_000)
    rig.run_until(rig.time_us + asked_us + 500_000)
    assert len(rig.machine.steps) == 1


@pytest.mark.parametrize(("delay_us", "steps"), [(60_000, 1), (100_000, 0)])
def test_a_late_request_is_not_carried_out(walk, delay_us, steps):
    walk.rig.to_node.faults = LinkFaults(delay_us=delay_us)
    walk.run(0.3, move=True)
    walk.run(0.5, move=False)
    assert len(walk.rig.machine.steps) == steps


def test_a_request_overtaken_by_its_withdrawal_is_not_carried_out(walk):
    walk.rig.to_node.faults = LinkFaults(delay_us=40_000)
    walk.run(0.004, move=True)
    walk.rig.to_node.faults = LinkFaults()
    walk.run(0.5, move=False)
    assert walk.rig.machine.steps == []


def test_a_swing_first_heard_of_near_its_end_gives_no_percept(walk):
    rig = walk.rig
    walk.run(0.5, move=True)
    swing_end_us = rig.machine.steps[0].swing_end_us

    def hide_the_swing_until_it_is_nearly_over(packet):
        hidden = rig.time_us < swing_end_us - 50_000
        rig.to_brain.put(packet[: msg.AT_LEG] + bytes(2) if hidden else packet)

    rig.node_link.send = hide_the_swing_until_it_is_nearly_over
    rig.to_brain.faults = LinkFaults(delay_us=60_000)
    walk.run(3, move=False)
    assert (walk.percepts, walk.walker.steps_done) == ([], 1)


def test_a_request_retried_for_ever_is_one_step(walk):
    hold(walk.rig.node_link, {msg.AT_FLAGS: msg.READY, msg.AT_STEP: 0})
    walk.run(6, move=True)
    assert len(walk.rig.machine.steps) == 1


def test_clearing_one_fault_does_not_clear_the_next(walk):
    hold(walk.rig.brain_link, {msg.AT_FLAGS: msg.CLEAR, msg.AT_FAULT_COUNT: 1})
    for left_latched in (msg.NO_FAULT, msg.DISABLED):
        walk.rig.disable_switch.value = True
        walk.rig.run_until(walk.rig.time_us + 2_400)
        walk.rig.disable_switch.value = False
        walk.run(0.5, move=False)
        assert walk.rig.node.fault == left_latched


@pytest.mark.parametrize(("leg", "fault"), [(msg.LEFT, msg.SWING_TOO_LONG), (0, msg.NO_TONE)])
def test_the_brain_node_keeps_its_own_time_outs(walk, leg, fault):
    walk.run(1.2, move=True)
    hold(walk.rig.node_link, {msg.AT_FLAGS: msg.STEPPING, msg.AT_LEG: leg})
    walk.run(4.5, move=True)
    assert (walk.walker.fault, walk.rig.node.fault) == (fault, msg.NO_FAULT)
    assert (walk.walker.swing_leg, walk.walker.stepping) == (msg.NO_LEG, False)


def test_a_lost_swing_end_stops_the_percept_and_a_lost_link_latches_at_both_ends(walk):
    walk.run(2.1, move=True)
    walk.rig.link_faults.loss = 1
    walk.run(SWING_LEASE_US / 1e6 + 0.03, move=True)
    assert walk.percepts[0].end_us is not None
    walk.run(1, move=True)
    assert walk.walker.fault == walk.rig.node.fault == msg.LINK_LOST
    walk.rig.link_faults.loss = 0
    walk.run(5, move=True)
    assert walk.walker.linked()
    assert len(walk.rig.machine.steps) == 1


@pytest.mark.parametrize("side", ["node", "brain"])
def test_a_restart_in_a_swing_stops_the_walk(walk, side):
    walk.run(1.2, move=True)
    restart(walk, side)
    walk.run(7, move=True)
    assert (walk.walker.fault, len(walk.rig.machine.steps)) == (msg.LINK_LOST, 1)
    assert len(walk.percepts) == 1


@pytest.mark.parametrize(
    "spoil",
    [
        lambda packet: packet[:-1],
        lambda packet: packet + b"\0",
        lambda packet: bytes([msg.STATUS]) + packet[1:],
        lambda packet: packet[:1] + bytes([msg.VERSION + 1]) + packet[2:],
    ],
    ids=["short", "long", "kind", "version"],
)
def test_packets_of_another_shape_are_ignored(walk, spoil):
    walk.rig.brain_link.send = lambda packet: walk.rig.to_node.deliver(spoil(bytes(packet)))
    walk.run(0.5, move=True)
    assert walk.rig.machine.steps == []


def test_walking_goes_on_at_thirty_percent_loss(walk):
    walk.rig.link_faults.loss = 0.3
    walk.run(30, move=True)
    assert walk.walker.steps_done == 11
    assert len(walk.percepts) == 11


@pytest.mark.parametrize("seed", range(8))
def test_random_faults_and_restarts(seed):
    rng = random.Random(seed)
    rig = ExoRig(seed)
    walk = ScriptedWalk(rig, seed, poll_every_us=5_000)
    walk.start()
    moves_us = []
    while rig.time_us < 80_000_000:
        for queue in (rig.to_node, rig.to_brain):
            queue.faults = LinkFaults(
                loss=rng.choices([0, 0.3, 0.6, 1], [8, 8, 3, 1])[0],
                duplicate=rng.random(),
                jitter_us=rng.choice([0, 20_000, 150_000]),
                late=rng.choice([0, 0.3]),
            )
        restart(walk, rng.choices(["neither", "node", "brain"], [60, 1, 1])[0])
        if rng.random() < 0.05:
            rig.stall_node(300_000)
        walk.walker.clear()
        walk.walker.enable()
        move, start_us = rng.random() < 0.5, rig.time_us
        walk.run(rng.uniform(0.02, 1.5), move)
        moves_us += [(start_us, rig.time_us)] * move
    walk.walker.disable()
    walk.poll(move=False)

    steps = rig.machine.steps
    assert len(steps) >= 5
    assert rig.machine.presses_in_step == 0
    slack_us = OLDEST_PACKET_US + SERVO_TRAVEL_US
    for step in steps:
        assert any(start < step.start_us < end + slack_us for start, end in moves_us)
    assert len(walk.percepts) >= 3
    for percept in walk.percepts:
        (step,) = [s for s in steps if s.swing_start_us < percept.start_us < s.swing_end_us]
        assert percept.leg == step.leg
        assert percept.end_us < step.swing_end_us + LONGEST_OVERRUN_US
        steps = [other for other in steps if other is not step]


@pytest.mark.parametrize("code", [msg.CRASHED + 1, 50, 255])
def test_an_unknown_fault_counts_as_a_crash(walk, code):
    """Passed on, it could name a stimulator's fault, or not fit in the status."""
    hold(walk.rig.node_link, {msg.AT_FAULT: code})
    walk.run(1, move=False)
    assert walk.walker.fault == msg.CRASHED
