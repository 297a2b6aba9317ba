"""The protocol over the air, with the real drivers on every node."""

import random
import struct
from dataclasses import replace
from itertools import pairwise

import pytest

from bdbci.bench.radio.air import AirFaults
from bdbci.bench.radio.rig import RadioDevice
from bdbci.bench.radio.room import RadioBench
from bdbci.device import Client, RefusedError
from bdbci.device.events import Decided, Levels, Stepped
from bdbci.device.link import framed
from bdbci.device.session import Jobs
from bdbci.errors import BdbciError
from bdbci_core import protocol
from bdbci_core.image import Image
from bdbci_device.radio.packets import BRAIN, BRIDGE, KIND_BITS, URGENT
from benchmarks.load_models import largest_image

BAD_AIR = AirFaults(
    loss=0.1, burst=0.005, corruption=0.05, unnoticed_corruption=0.03, duplicate=0.05, delay=0.05
)


def sent_by(device, chip, since_us=0):
    return [s for s in device.bench.air.log if s.sender is chip and s.start_us >= since_us]


def of_kind(events, kind):
    return [event for event in events if isinstance(event, kind)]


@pytest.mark.parametrize("faults", [AirFaults(), AirFaults(loss=0.3), BAD_AIR])
def test_a_flash_completes_and_reads_back(device, faults):
    device.bench.air.faults = faults
    client, image = Client(device.bridge_port), largest_image()
    assert client.link.narrow
    assert client.flash(image) == Image(image).model_id
    assert client.read_model() == image
    assert Client(device).read_model() == image


@pytest.mark.parametrize("faults", [AirFaults(loss=0.3), BAD_AIR])
def test_no_step_is_doubled_and_no_telemetry_is_lost(device, walking, faults):
    device.bench.air.faults = faults
    events = walking.events(22)
    status = walking.stop()
    events += walking.events()
    steps = device.bench.exo.machine.steps
    began = [event for event in of_kind(events, Stepped) if event.began]
    assert status.fault is None
    assert len(began) == len(steps) >= 5
    assert all(later.start_us >= earlier.end_us for earlier, later in pairwise(steps))
    assert sum(each.trains for each in walking.totals().values()) <= len(steps)
    assert not walking.lost
    assert len(of_kind(events, Decided)) == status.decisions
    assert of_kind(events, Levels)


@pytest.mark.parametrize("device", ["m0"], indirect=True)
def test_the_cortex_m0_walks_and_changes_channel_with_its_heap_locked(device, walking):
    device.bench.air.faults = replace(BAD_AIR)
    walking.events(3)
    device.bench.air.interference_dbm[device.bench.chip.carrier_hz()] = -50
    walking.events(5)
    assert walking.stop().fault is None
    assert sum(each.trains for each in walking.totals().values()) >= 1


def test_a_repeated_request_is_carried_out_once(device, session):
    session.start(Jobs(decode=False, stimulate=True))
    device.bench.air.faults = AirFaults(loss=0.3, duplicate=0.3)
    write = device.bridge_port.write
    device.bridge_port.write = lambda data: (write(data), device.run_for(0.15), write(data))
    for _ in range(5):
        session.train("left", 0.05)
        device.run_for(0.5)
    assert session.totals()["left"].trains == 5


def test_what_the_radio_cannot_carry_is_refused(session, image):
    for too_much in (
        lambda: session.start(Jobs(signal=True)),
        lambda: session.client.start_replay(Image(image)),
    ):
        with pytest.raises(RefusedError, match="cable") as refusal:
            too_much()
        assert refusal.value.reason == protocol.NARROW_LINK


def test_a_key_is_refused_before_it_reaches_the_air(device):
    client = Client(device.bridge_port)
    device.run_for(0.05)
    began_us = device.bench.now_us
    with pytest.raises(RefusedError) as refusal:
        client.pair(bytes(16))
    assert refusal.value.reason == protocol.CABLE_ONLY
    assert not sent_by(device, device.bench.bridge.chip, began_us)


def test_stop_overtakes_a_backlog_in_both_directions(device, walking):
    link = walking.client.link
    ask = struct.pack(
        protocol.READ_LOADOUT.layout, protocol.READ_LOADOUT.code, link._sequence + 1, 0
    )
    link._sequence += 1
    device.bridge_port.write(framed(ask))
    device.run_until(10**9, lambda: device.processor.node.board.radio.stream.queued > 10)
    device.bridge_port.write(link._next_frame(protocol.UPLOAD_DATA, 0, data=bytes(4000)))
    began_us = device.bench.now_us
    walking.client.stop()
    assert device.bench.now_us - began_us < 40_000
    assert device.bench.bridge.radio._stream.queued > 70
    assert device.processor.node.board.radio.stream.queued > 3
    assert sent_by(device, device.bench.chip)[-1].packet[1] & KIND_BITS == URGENT
    assert walking.status().state == "idle"


def test_the_exoskeleton_is_served_during_a_long_transfer(device, session):
    device.run_for(1)
    began_us = device.bench.now_us
    session.client.upload(random.Random(0).randbytes(30_000))
    receivers = [sent.packet[1] & 3 for sent in sent_by(device, device.bench.chip, began_us)]
    assert device.bench.now_us - began_us > 2_000_000
    assert len(receivers) - receivers.count(BRIDGE) >= 10
    assert device.processor.node.loop.walker.linked()


def test_stop_works_from_either_side_after_the_other_has_taken_the_session(device, session):
    by_radio = session.client
    for _ in range(8):  # Their sequence numbers are random, so either may seem the older.
        by_cable = Client(device)
        by_cable.start_live()
        by_radio.stop()
        by_radio.link.greet()
        assert by_radio.status().state == "idle"
        by_radio.start_live()
        by_cable.stop()
        assert Client(device).status().state == "idle"


def test_losing_the_bridge_ends_a_supervised_run_but_not_an_independent_one(device, session):
    for independent, state in ((True, "armed"), (False, "fault")):
        session.start(Jobs(step=True, independent=independent))
        device.bench.bridge.is_on = False
        device.run_for(7)
        device.bench.bridge.is_on = True
        assert session.status().state == state
        session.stop()


@pytest.mark.parametrize("node", ["brain", "brain's chip", "bridge", "bridge's chip"])
def test_the_link_returns_after_a_restart(device, session, node):
    {
        "brain": device.power_cycle,
        "brain's chip": device.bench.chip.brown_out,
        "bridge": device.bench.bridge.restart,
        "bridge's chip": device.bench.bridge.chip.brown_out,
    }[node]()
    began_s = device.now_s()
    assert Client(device.bridge_port).status().model_id
    assert device.now_s() - began_s < 1


def test_a_request_survives_a_brain_node_that_is_busy_for_seconds(device, session):
    for busy_s in (0.5, 3, 6):
        device.hang(busy_s)
        began_s = device.now_s()
        assert session.status().state == "idle"
        assert device.now_s() - began_s < busy_s + 0.6


def test_the_host_is_told_why_nobody_answers(device):
    Client(device).pair(b"")
    with pytest.raises(RefusedError, match="no paired brain node answers"):
        Client(device.bridge_port)
    device.bench.bridge.chip.is_fitted = False
    device.run_for(1)
    with pytest.raises(RefusedError, match="no CC1101 answers"):
        Client(device.bridge_port)
    device.bench.bridge.chip.is_fitted = True
    Client(device.bridge_port, local=True).pair(b"")
    device.run_for(2)
    with pytest.raises(RefusedError, match="the bridge is not paired"):
        Client(device.bridge_port)


def test_nobody_talks_on_a_channel_without_first_hearing_it_clear_for_10_ms(device):
    air = device.bench.air
    air.interference_dbm = dict.fromkeys(range(402_150_000, 405_000_000, 300_000), -95)
    with pytest.raises(RefusedError):
        Client(device.bridge_port)
    assert not air.log
    air.interference_dbm[403_650_000] = -96
    cleared_us = air.now_us
    assert Client(device.bridge_port).status().state == "idle"
    assert {round(sent.tuning.carrier_hz, -4) for sent in air.log} == {403_650_000}
    assert air.log[0].start_us >= cleared_us + 9_500  # less the gap between two samples
    assert air.log[0].packet[1] & 3 == BRAIN  # It speaks only when spoken to.


@pytest.mark.parametrize("busy", [1, 3])
def test_the_rig_walks_on_when_its_channel_is_taken(device, walking, busy):
    walking.events(5.5)
    first_hz = device.bench.chip.carrier_hz()
    taken_hz = [
        402_150_000 + (first_hz - 402_000_000 + 300_000 * i) % 3_000_000 // 300_000 * 300_000
        for i in range(busy)
    ]
    device.bench.air.interference_dbm = dict.fromkeys(taken_hz, -55)
    steps = len(device.bench.exo.machine.steps)
    walking.events(8)
    assert walking.status().state == "armed"
    assert round(device.bench.chip.carrier_hz(), -4) not in taken_hz
    assert len(device.bench.exo.machine.steps) > steps
    assert not walking.lost


def test_an_idle_bridge_falls_silent_within_5_s_and_wakes_at_once(device, session):
    began_us = device.bench.now_us
    device.run_for(20)
    assert sent_by(device, device.bench.bridge.chip)[-1].end_us < began_us + 5_000_000
    began_s = device.now_s()
    session.client.stop()
    assert device.now_s() - began_s < 0.1


def test_the_exoskeleton_stays_linked_to_a_node_that_is_deaf_for_half_of_each_block(
    device, session
):
    """Its FIFO holds one packet, so one from the bridge shuts out the rest until it is read."""
    session.start(Jobs(step=True, independent=True))
    for _ in range(130):  # A heartbeat of 100 ms would pass through every phase.
        device.hang(0.05)
        session.client.keep_alive()
        device.run_for(0.1)
    assert session.status().fault is None
    assert device.bench.exo.machine.steps


def test_it_answers_after_idling_for_longer_than_a_calibration_or_the_clock_lasts(key):
    with RadioDevice(bench=RadioBench()) as device:
        device.pair(key)
        client = Client(device.bridge_port)
        for idle_s in (2**30 / 1e6 - 0.2, 0.5):
            device.run_for(idle_s)
            began_s = device.now_s()
            client.stop()
            assert device.now_s() - began_s < 0.3


def test_packets_to_the_exoskeleton_go_twice_only_after_losses(device):
    counts = []
    for loss in (0, 0.3):
        device.bench.air.faults.loss = loss
        device.run_for(4)
        began_us = device.bench.now_us
        device.run_for(3)
        counts.append(len(sent_by(device, device.bench.chip, began_us)))
    assert counts[0] <= 30
    assert counts[1] > 1.7 * counts[0]


@pytest.mark.parametrize("outage_s", [1.0, 1.1, 1.2])
def test_a_request_that_its_host_has_given_up_is_not_carried_out_later(device, session, outage_s):
    session.start(Jobs(decode=False, stimulate=True, levels=True, independent=True))
    device.bench.air.faults = AirFaults(loss=1)
    with session.client.link.patience(0.5), pytest.raises(BdbciError, match="did not answer"):
        session.train("left", 0.2)
    device.run_for(outage_s)
    device.bench.air.faults = AirFaults()
    device.run_for(1)
    assert session.totals()["left"].trains == 0
    session.train("left", 0.2)
    device.run_for(1)
    assert session.totals()["left"].trains == 1


def test_a_key_that_the_radio_cannot_use_is_refused_and_the_old_one_kept(device):
    with pytest.raises(RefusedError, match="the key has 15 bytes, not 16"):
        Client(device).pair(bytes(15))
    device.power_cycle()
    assert Client(device.bridge_port).status().paired
