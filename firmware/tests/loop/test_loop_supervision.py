"""A supervised run ends when its host falls silent; an independent one does not."""

from dataclasses import replace

import pytest

from bdbci.device import Client
from bdbci.device.events import Faulted
from bdbci.device.overview import overview
from bdbci.device.session import Jobs, Session
from bdbci_boards.virtual import calls
from testkit.bad_cable import BadCable

WALK = Jobs(step=True, stimulate=True)


@pytest.mark.parametrize("target", ["cpython", "m0"])
def test_two_seconds_of_silence_end_a_train_and_latch_the_reason(watch, target):
    rig = watch(target)
    rig.session.start(WALK)
    while not rig.steps:
        rig.session.events(0.01)
    rig.session.events(rig.steps[0].end_us / 1e6 - 1.2 - rig.device.now_s())
    rig.session.client.keep_alive()
    heard_us = rig.bench.now_us
    rig.device.run_until(heard_us + 1_990_000)
    assert rig.bench.watchdog_us is not None  # still armed
    rig.device.run_until(heard_us + 2_100_000)
    assert rig.bench.watchdog_us is None
    steps = len(rig.steps)
    rig.device.run_for(4)
    rig.assert_at_rest()
    assert len(rig.steps) == steps
    assert rig.pulses[-1].start_us < heard_us + 2_100_000
    assert [e.fault for e in rig.session.events(0.1) if isinstance(e, Faulted)] == [
        "base_station_lost"
    ]
    rig.device.power_cycle()
    assert rig.reconnect().status().fault == "base_station_lost"


def test_listening_keeps_it_alive_over_a_bad_cable_and_a_new_host_takes_over(watch):
    rig = watch()
    rig.session.start(WALK)
    rig.device.run_for(1)
    session = Session(Client(BadCable(rig.device, rate=0.05, seed=1)), impedance_log=None)
    session.events(10)
    assert session.status().state == "armed"
    assert len(rig.steps) >= 2


def test_asking_for_the_status_supervises_nothing(watch):
    rig = watch()
    rig.session.start(WALK)
    rig.session.client.keep_alive()
    states = []
    for _ in range(4):
        rig.device.run_for(0.6)
        states.append(overview(Client(rig.device))["state"])
    assert states == ["armed"] * 3 + ["fault"]
    assert rig.reconnect().status().fault == "base_station_lost"


@pytest.mark.parametrize(
    ("jobs", "state"), [(replace(WALK, independent=True), "armed"), (Jobs(), "live")]
)
def test_an_independent_run_and_one_with_no_outputs_need_no_host(watch, jobs, state):
    rig = watch()
    rig.session.start(jobs)
    rig.device.run_for(8)
    assert rig.reconnect().status().state == state
    assert bool(rig.steps) == jobs.step


def test_the_bench_forbids_writing_flash_memory_while_armed(watch):
    rig = watch()
    rig.session.start(Jobs(step=True))
    with pytest.raises(AssertionError, match="while armed"):
        rig.bench.serve(calls.STORAGE_ERASE, 2, b"")
