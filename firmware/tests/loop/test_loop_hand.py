"""Decisions drive a glove, which holds still whenever they cannot be trusted."""

from itertools import groupby

import numpy as np
import pytest

from bdbci.device import RefusedError
from bdbci.device.events import Decided, HandMoved
from bdbci.device.session import Jobs
from bdbci_core import kernel_ids
from bdbci_core.image import IDLE_HOLDS_HAND, Image, pack
from bdbci_core.protocol import HAND_CLOSE, HAND_HOLD, HAND_OPEN

GRASP = Jobs(hand=True, independent=True)


def commands(rig):
    return [command for _, command in rig.bench.hand[1:]]


def closing(rig):
    rig.session.start(GRASP)
    rig.device.run_until(20_000_000, lambda: rig.bench.hand[-1][1] == HAND_CLOSE)
    assert rig.session.status().state == "armed"
    assert commands(rig)[-1] == HAND_CLOSE
    return rig


@pytest.mark.parametrize("target", ["cpython", "m0"])
def test_move_closes_idle_opens_and_each_change_is_told(watch, target):
    rig = watch(target)
    rig.session.start(Jobs(hand=True))
    events = rig.session.events(15)
    rig.session.stop()
    events += rig.session.events()
    changes = [next(run) for _, run in groupby(of(Decided, events), lambda each: each.move)]
    assert [each.move for each in changes] == [False, True, False]
    assert commands(rig) == [HAND_OPEN, HAND_CLOSE, HAND_OPEN, HAND_HOLD]
    told = of(HandMoved, events)
    assert [each.command for each in told] == ["open", "close", "open", "hold"]
    assert [each.time_s for each in told[:3]] == [each.time_s for each in changes]


def of(kind, events):
    return [each for each in events if isinstance(each, kind)]


def test_with_the_images_flag_idle_holds_and_only_a_veto_opens(watch, model):
    rig, old = watch(), Image(model.image)
    fields = (old.kernel, old.rate_mhz, old.nv_per_count, old.block_frames, old.inputs)
    rig.session.configure(pack(*fields, bytes(old.params), old.notes, IDLE_HOLDS_HAND))
    closing(rig).device.run_for(11)
    assert commands(rig) == [HAND_CLOSE, HAND_HOLD]
    rig.device.processor.node.live.hand.follow(kernel_ids.VETOED, 0)
    assert commands(rig)[-1] == HAND_OPEN


def flatten(rig):
    rig.bench.amplifier.distort = np.zeros_like


# How to cause each, and how soon the hand must hold, in ms.
DOUBTS = {
    "stop": (lambda rig: rig.session.client.stop(), 1),
    "emergency stop": (lambda rig: rig.bench.set_emergency_stop(True), 0),
    "reset": (lambda rig: rig.device.reset(), 0),
    "hang": (lambda rig: rig.device.hang(5), 500),
    "silent amplifier": (lambda rig: rig.bench.amplifier.stop(), 500),
    "dead channels": (flatten, 300),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_in_any_doubt_the_hand_holds(watch, doubt):
    rig = closing(watch())
    cause, within_ms = DOUBTS[doubt]
    before, caused_us = len(rig.bench.hand), rig.bench.now_us
    cause(rig)
    rig.device.run_for(3)
    ((held_us, command),) = rig.bench.hand[before:]
    assert command == HAND_HOLD
    assert held_us - caused_us <= 1000 * within_ms


def test_a_supervised_hand_holds_when_the_host_is_lost(watch):
    rig = watch()
    rig.session.start(Jobs(hand=True))
    rig.device.run_for(6)
    assert commands(rig) == [HAND_OPEN, HAND_HOLD]
    assert rig.session.status().fault == "base_station_lost"


def test_neither_plain_decoding_nor_replay_moves_it(watch, model):
    rig = watch()
    rig.session.start(Jobs(signal=True))
    events = rig.session.events(6)
    rig.session.stop()
    image = Image(model.image)
    counts = np.concatenate([each.counts for each in events if hasattr(each, "counts")])
    decided = rig.session.client.start_replay(image).run(counts[:, list(image.inputs)].tobytes())
    assert np.frombuffer(decided, "<i4")[kernel_ids.STATE :: 4].any()
    assert commands(rig) == []
    rig.session.stop()
    with pytest.raises(RefusedError, match="need decoding"):
        rig.session.start(Jobs(decode=False, hand=True))
