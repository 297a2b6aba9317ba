"""Whatever goes wrong in the middle of a swing, the outputs stop and stay stopped."""

import random
import struct
from dataclasses import replace

import pytest

from bdbci.bench.storage import PowerCutError
from bdbci.bench.trial import CONDITIONS, bench_stimulation
from bdbci.device import RefusedError
from bdbci.device.events import Faulted, Train
from bdbci.device.session import Jobs
from bdbci.errors import BdbciError
from bdbci_core import protocol
from bdbci_core.exo_messages import LEFT
from bdbci_core.image import Image

INTERLEAVED = replace(CONDITIONS["both"], independent=True)
WALK = replace(INTERLEAVED, duplex=True)


def age_electrode(rig, **changes):
    vars(rig.hardware.electrode(0, 1)).update(changes)


def set_circuit(rig, **changes):
    rig.hardware.catch_up()
    vars(rig.hardware.circuit).update(changes)


# How to cause each fault, and the longest for which pulses may then go on, in ms.
FAULTS = {
    "emergency_stop": (lambda rig: rig.bench.set_emergency_stop(True), 0),
    "watchdog": (lambda rig: rig.device.hang(5), 61),
    "deadline": (lambda rig: rig.device.hang(0.2), 61),
    "open_lead": (lambda rig: rig.hardware.set_lead(0, "open"), 4),
    "shorted_lead": (lambda rig: rig.hardware.set_lead(0, "shorted"), 35),
    "compliance": (lambda rig: age_electrode(rig, access_ohm=9000), 4),
    "residual": (lambda rig: set_circuit(rig, mismatch=-0.4), 65),
    "amplifier": (lambda rig: rig.bench.amplifier.stop(), 500),
    "exo_disabled": (lambda rig: setattr(rig.exo.disable_switch, "value", True), 10),
    "exo_link_lost": (lambda rig: setattr(rig.exo.link_faults, "loss", 1.0), 260),
    "exo_gyro_failed": (lambda rig: setattr(rig.exo.faults, "unplugged_gyro", LEFT), 10),
    "exo_swing_too_long": (lambda rig: setattr(rig.exo.faults, "swing_never_ends", True), 1750),
    "exo_no_tone": (lambda rig: setattr(rig.exo.faults, "tone_silent", True), 950),
}
ON_M0 = ["emergency_stop", "watchdog", "open_lead", "exo_link_lost", "amplifier"]


def assert_stopped_for_good(rig, fault, last_pulse_us):
    rig.device.run_for(5)  # The subject still wants to walk.
    rig.assert_at_rest()
    assert last_pulse_us - 2_000_000 < rig.pulses[-1].start_us <= last_pulse_us
    assert len(rig.steps) == 1
    for restart in (lambda: None, rig.device.reset, rig.device.power_cycle):
        restart()
        status = rig.reconnect().stop()
        assert (status.state, status.fault) == ("fault", fault)
        assert status.advice
        with pytest.raises(RefusedError, match="latched a fault"):
            rig.session.start(WALK)


@pytest.mark.parametrize(
    ("target", "fault"), [("cpython", each) for each in FAULTS] + [("m0", each) for each in ON_M0]
)
def test_a_fault_in_a_swing_stops_all_and_outlasts_restarts(watch, calibrated, target, fault):
    rig, (cause, grace_ms) = watch(target, calibrated), FAULTS[fault]
    rig.session.start(WALK)
    rig.run_into_swing()
    assert rig.hardware.is_running()
    cause(rig)
    assert_stopped_for_good(rig, fault, rig.bench.now_us + 1000 * grace_ms)


@pytest.mark.parametrize(
    "where", ["live.gather", "stim.leads.Lead.judge", "exo.walker.Walker.poll"]
)
def test_an_exception_that_keeps_coming_stops_all(watch, calibrated, monkeypatch, where):
    rig = watch(setup=calibrated)
    rig.session.start(WALK)
    rig.run_into_swing()
    monkeypatch.setattr(f"bdbci_device.{where}", lambda *_: 1 // 0)
    assert_stopped_for_good(rig, "exception", rig.bench.now_us + 100_000)
    assert "ZeroDivisionError" in rig.session.status().fault_detail


def test_only_the_operator_clears_a_fault_and_then_it_is_disarmed(watch, calibrated):
    rig = watch(setup=calibrated)
    rig.session.start(WALK)
    rig.run_into_swing()
    rig.bench.set_emergency_stop(True)
    events = rig.session.events(1)
    assert [each.fault for each in events if isinstance(each, Faulted)] == ["emergency_stop"]
    assert [each.cut_by for each in events if isinstance(each, Train)][-1] == "emergency_stop"
    with pytest.raises(RefusedError, match="still pressed"):
        rig.session.client.clear_fault()
    rig.bench.set_emergency_stop(False)
    rig.device.run_for(1)
    assert rig.session.status().fault == "emergency_stop"
    rig.session.client.clear_fault()
    rig.observer.permitted = False
    rig.device.run_for(2)
    rig.device.power_cycle()
    rig.device.run_for(3)
    assert rig.reconnect().status()[1:4:2] == ("idle", None)
    assert len(rig.steps) == 1
    rig.observer.permitted = True
    rig.session.start(WALK)
    rig.run_into_swing(2)
    rig.session.stop()
    rig.assert_at_rest()


def test_one_clearing_serves_both_nodes_after_a_watchdog_reset(watch):
    rig = watch()
    rig.session.start(INTERLEAVED)
    rig.run_into_swing()
    rig.device.hang(5)
    rig.device.run_for(4)
    rig.reconnect().client.clear_fault()
    rig.session.start(INTERLEAVED)
    rig.run_into_swing(2)
    assert rig.session.status().state == "armed"


@pytest.mark.parametrize("torn_bytes", [0, 3, 200])
def test_a_fault_outlasts_a_reset_that_tears_its_record(watch, torn_bytes):
    rig = watch()
    rig.bench.storage.cut_power(0, torn_bytes)
    rig.bench.set_emergency_stop(True)
    with pytest.raises(PowerCutError):
        rig.device.run_for(1)
    rig.bench.set_emergency_stop(False)
    rig.device.reset()
    assert rig.reconnect().status().fault == "emergency_stop"


@pytest.mark.parametrize("restart", ["reset", "power_cycle"])
def test_it_boots_disarmed_from_the_middle_of_a_train(watch, calibrated, restart):
    rig = watch(setup=calibrated)
    rig.session.start(WALK)
    rig.run_into_swing()
    getattr(rig.device, restart)()
    rig.observer.permitted = False
    rig.device.run_for(5)
    rig.assert_at_rest()
    assert (rig.reconnect().status().state, len(rig.steps)) == ("idle", 1)
    assert rig.session.setup == calibrated


def test_stop_is_confirmed_only_after_the_last_pulse_has_begun(watch, calibrated):
    rig = watch(setup=calibrated)
    rig.session.start(WALK)
    rig.run_into_swing()
    rig.session.client.stop()
    rig.observer.permitted = False
    events = rig.session.events(5)
    rig.assert_at_rest()
    assert [each.cut_by for each in events if isinstance(each, Train)][-1] == "stop"
    assert (rig.session.status().state, len(rig.steps)) == ("idle", 1)


def test_while_armed_nothing_is_loaded_replayed_or_written(watch, model):
    rig = watch()
    rig.session.start(INTERLEAVED)
    client, operations = rig.session.client, rig.bench.storage.operations
    for attempt in (
        lambda: rig.session.configure(plan=bench_stimulation(right_hz=50)),
        lambda: rig.session.configure(model.image),
        lambda: client.start_replay(Image(model.image)),
        lambda: client.start_kernel(1, bytes(12)),
        lambda: client.start(protocol.DECODE),
    ):
        with pytest.raises(RefusedError, match="bdbci stop"):
            attempt()
    client.clear_fault()
    rig.run_into_swing()
    assert (rig.session.status().state, rig.bench.storage.operations) == ("armed", operations)


def test_a_replay_drives_no_output(watch, model, eager_subject):
    rig = watch()
    stream = rig.session.client.start_replay(Image(model.image))
    counts = (eager_subject.read(range(32), 0, 5000).T / 0.195).astype("<i2")
    assert any(stream.run(counts.tobytes())[8::16])  # It decodes MOVE.
    for jobs in (WALK, Jobs(decode=False, stimulate=True)):
        with pytest.raises(RefusedError):
            rig.session.start(jobs)
    rig.device.run_for(6)
    assert (rig.pulses, rig.steps) == ([], [])


def test_a_bad_lead_or_a_missing_exoskeleton_keeps_it_from_arming(watch):
    rig = watch()
    rig.hardware.set_lead(3, "open")
    with pytest.raises(BdbciError, match=r"open_lead.*connector"):
        rig.session.start(INTERLEAVED)
    rig.session.client.clear_fault()
    rig.exo.link_faults.loss = 1.0
    rig.device.run_for(2)
    with pytest.raises(BdbciError, match="exo_link_lost"):
        rig.session.start(CONDITIONS["exoskeleton"])
    rig.assert_at_rest()
    assert not rig.steps


@pytest.mark.parametrize("seed", range(4))
def test_random_orders_and_mishaps_never_break_a_limit(watch, calibrated, seed):
    rig, chance = watch(setup=calibrated, artifact_uv=0), random.Random(seed)
    rig.exo.link_faults.loss = rig.exo.link_faults.duplicate = 0.1

    def press_stop():
        rig.bench.set_emergency_stop(True)
        rig.device.run_for(0.05)
        rig.bench.set_emergency_stop(False)

    orders = [
        *[lambda: rig.session.client.start(chance.choice([4, 5, 13, 21, 29]))] * 4,
        *[lambda: rig.session.train(chance.choice(["left", "right"]), chance.uniform(0.01, 3))] * 4,
        *[lambda: rig.session.client.clear_fault()] * 3,
        lambda: rig.session.stop(),
        lambda: rig.device.hang(chance.choice([0.02, 0.1, 0.7])),
        lambda: rig.device.reset(),
        press_stop,
    ]
    for _ in range(80):
        try:
            chance.choice(orders)()
        except RefusedError as refusal:
            assert "Error" not in str(refusal)  # noqa: PT017
        rig.device.run_for(chance.uniform(0, 2))
        status = rig.reconnect().status()
        assert status.fault != "exception"
        assert status.state in ("armed", "checking") or not rig.hardware.is_running()
    rig.session.stop()
    rig.assert_at_rest()
    assert rig.observer.pulses > 300


@pytest.mark.parametrize("refused", [protocol.START, protocol.TRAIN])
def test_an_order_that_is_refused_for_lack_of_memory_leaves_no_output_on(
    watch, monkeypatch, refused
):
    rig = watch()
    link = rig.device.processor.node.link
    answer = link.answer

    def answer_unless_out_of_memory(message, *rest):
        if message is refused.reply:  # when the order has been carried out
            raise MemoryError
        answer(message, *rest)

    def start_a_train():
        rig.session.start(Jobs(decode=False, stimulate=True, independent=True))
        rig.session.train("left", 1.0)

    monkeypatch.setattr(link, "answer", answer_unless_out_of_memory)
    with pytest.raises(RefusedError, match="too little free memory"):
        start_a_train()
    rig.device.run_for(0.001)
    rig.observer.permitted = False
    rig.device.run_for(3)
    rig.assert_at_rest()
    assert rig.reconnect().status().state == "idle"


def test_a_stop_is_obeyed_with_no_memory_to_answer_it(watch, monkeypatch):
    rig = watch()
    rig.session.start(Jobs(decode=False, stimulate=True, independent=True))
    with monkeypatch.context() as patch:
        patch.setattr("bdbci_device.commands.struct.unpack_from", unpack_but_for_stop)
        with pytest.raises(RefusedError, match="too little free memory"):
            rig.session.client.link.ask(protocol.STOP)
    assert rig.reconnect().status().state == "idle"


def unpack_but_for_stop(layout, packet, unpack=struct.unpack_from):
    if packet[0] == protocol.STOP.code:
        raise MemoryError
    return unpack(layout, packet)
