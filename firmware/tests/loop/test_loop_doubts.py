"""Cases in which the device must stop although no part reports a fault of its own."""

from dataclasses import replace
from itertools import count, cycle

import numpy as np
import pytest

from bdbci.bench.trial import CONDITIONS
from bdbci.device.session import Jobs
from bdbci.errors import BdbciError
from bdbci_boards.virtual import calls

WALK = replace(CONDITIONS["both"], duplex=True, independent=True)


@pytest.fixture
def between_swings(watch, calibrated):
    rig = watch(setup=calibrated)
    rig.session.start(WALK)
    rig.run_into_swing()
    rig.device.run_until(rig.steps[0].swing_start_us + 1_500_000)
    return rig


def test_a_tap_on_the_stop_button_during_a_decode_is_not_lost(between_swings):
    rig = between_swings
    rig.bench.set_emergency_stop(True)
    rig.bench.pass_time(rig.bench.now_us + 40_000, wakeful=False)
    rig.bench.set_emergency_stop(False)
    rig.device.run_for(4)
    assert rig.session.status().fault == "emergency_stop"


def test_outputs_stop_though_the_latch_cannot_be_written(between_swings, monkeypatch):
    rig = between_swings
    monkeypatch.setattr("bdbci_boards.virtual.board.VirtualBoard.retain", lambda *_: 1 // 0)
    rig.bench.set_emergency_stop(True)
    rig.device.run_for(0.2)
    rig.bench.set_emergency_stop(False)
    pulses = len(rig.pulses)
    rig.device.run_for(6)
    assert (len(rig.steps), len(rig.pulses)) == (1, pulses)


def test_stop_is_heard_when_a_block_is_always_waiting(watch):
    rig = watch()
    rig.session.start(Jobs())
    read = rig.bench.handlers[calls.AMPLIFIER_READ]

    def slow_read(*arguments):
        block = read(*arguments)
        rig.bench.pass_time(rig.bench.now_us + 101_000, wakeful=False)
        return block

    rig.bench.handlers[calls.AMPLIFIER_READ] = slow_read
    rig.device.run_for(0.5)
    assert rig.session.stop().state == "idle"


@pytest.mark.parametrize("duplex", [False, True])
@pytest.mark.parametrize("buffers", [1, 2])
def test_a_stuck_amplifier_ends_the_walk(watch, calibrated, buffers, duplex):
    rig = watch(setup=calibrated)
    rig.session.start(replace(WALK, duplex=duplex))
    rig.run_into_swing()
    rig.bench.amplifier.distort = lambda counts: counts
    stale = cycle([rig.bench.amplifier.source(50, 500.0) for _ in range(buffers)])
    rig.bench.amplifier.source = lambda *_: next(stale)
    rig.device.run_for(10)
    assert len(rig.steps) == 1


@pytest.mark.parametrize("duplex", [False, True])
@pytest.mark.parametrize(("noise_counts", "hum_counts"), [(2000, 0), (50, 8000)])
def test_loud_noise_or_a_lost_reference_starts_no_walk(
    watch, calibrated, noise_counts, hum_counts, duplex
):
    rig, random, blocks = watch(setup=calibrated), np.random.default_rng(0), count()
    rig.session.start(replace(WALK, duplex=duplex))

    def not_brain(frames, rate_hz):
        times_s = (next(blocks) * frames + np.arange(frames)) / rate_hz
        hum = np.outer(hum_counts * np.sin(2 * np.pi * 60 * times_s), np.linspace(0.3, 1, 32))
        return (hum + random.normal(0, noise_counts, (frames, 32))).astype("i2")

    rig.bench.amplifier.source = not_brain
    rig.device.run_for(12)
    assert rig.session.status().state == "armed"
    assert not rig.steps


def test_input_impedance_is_measured_only_while_idle(watch):
    rig = watch()
    rig.bench.amplifier.impedances_ohm[:3] = [900, 5_000_000, -1]
    assert rig.session.client.input_impedances_ohm()[:3] == [900, 5_000_000, None]
    rig.session.start(Jobs())
    with pytest.raises(BdbciError):
        rig.session.client.input_impedances_ohm()
    assert rig.session.status().state == "live"
