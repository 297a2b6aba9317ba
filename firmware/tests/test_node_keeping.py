"""Flashing, rollback and pairing on the whole device, with the power cut and the host killed."""

import itertools
from dataclasses import replace

import pytest

from bdbci.bench.bench import Bench
from bdbci.bench.storage import PowerCutError
from bdbci.bench.trial import bench_stimulation
from bdbci.bench.virtual_device import TARGETS, VirtualDevice
from bdbci.device import Client, RefusedError
from bdbci.device.setup import Setup
from bdbci_core import protocol
from bdbci_device import VERSION
from testkit.untrained import untrained_image

FIRST, OLD, NEW = (
    Setup().updated(untrained_image(seed, inputs=bytes([0, 1])), bench_stimulation(100 * seed))
    for seed in (1, 2, 3)
)
KEY = bytes(range(100, 132))


class KilledError(Exception):
    pass


@pytest.fixture(params=list(TARGETS))
def device(request):
    with VirtualDevice(request.param, Bench(device_id=bytes(range(1, 9)))) as booted:
        yield booted


def used_device(packet_bytes=4096):
    device = VirtualDevice("cpython", Bench(packet_bytes=packet_bytes))
    client = Client(device)
    client.store(FIRST)
    client.store(OLD)
    return device


def held(device):
    """The loadout in force, the one before, and whether it is paired."""
    client = Client(device)
    status, current = client.status(), client.read_setup()
    assert (status.state, status.fault, status.jobs) == ("idle", None, 0)
    client.roll_back()
    return current, client.read_setup(), status.paired


def test_hello_names_the_board_and_the_firmware(device):
    link = Client(device).link
    assert (link.device_id, link.firmware) == ("0102030405060708", VERSION)
    assert link.board in TARGETS


def test_rollback_and_pairing_outlast_the_power(device):
    client = Client(device)
    client.store(OLD)
    with pytest.raises(RefusedError, match="no earlier model"):
        client.roll_back()
    client.store(NEW)
    client.pair(KEY)
    client.roll_back()
    assert client.read_setup() == OLD
    device.power_cycle()
    assert held(device) == (OLD, NEW, True)
    Client(device).pair(b"")
    assert not Client(device).status().paired
    assert KEY not in device.bench.storage.memory


def test_a_damaged_previous_loadout_is_refused_and_the_present_one_kept():
    device = used_device()
    memory = device.bench.storage.memory
    memory[memory.index(FIRST.image)] ^= 1
    client = Client(device)
    with pytest.raises(RefusedError, match=r"no earlier model.*damaged"):
        client.roll_back()
    assert (client.read_setup(), client.status().fault) == (OLD, None)


@pytest.mark.parametrize(
    ("change", "new"),
    [
        (lambda client: client.store(NEW), (NEW, OLD, False)),
        (Client.roll_back, (FIRST, OLD, False)),
        (lambda client: client.pair(KEY), (OLD, FIRST, True)),
    ],
    ids=["flash", "rollback", "pair"],
)
def test_a_cut_at_each_operation_and_again_at_boot_leaves_one_whole_set(change, new):
    outcomes = []
    for operations in itertools.count():
        device = used_device()
        device.bench.storage.cut_power(operations, 4096, 0.5)
        try:
            change(Client(device))
            break
        except PowerCutError:
            device.bench.storage.cut_power(0, 4096, 0.5)
        try:
            device.power_cycle()
        except PowerCutError:
            device.power_cycle()
        device.bench.storage.cut_power(1000, 0)
        outcomes.append(held(device))
    assert outcomes == [(OLD, FIRST, False)] * (operations - 2) + [new] * 2


def test_a_host_killed_at_any_write_leaves_one_whole_set():
    outcomes = []
    for writes in itertools.count():
        device = used_device(packet_bytes=200)
        client, left, write = Client(device), iter(range(writes)), device.write

        def write_until_killed(data, left=left, write=write):
            if next(left, None) is None:
                write(data[: len(data) // 2])
                raise KilledError
            write(data)

        device.write = write_until_killed
        try:
            client.store(NEW)
            break
        except KilledError:
            device.write = write
        outcomes.append(held(device))
    assert len(outcomes) > 4
    assert outcomes == [(OLD, FIRST, False)] * writes
    device.write = write
    assert held(device) == (NEW, OLD, False)


def test_reading_the_loadout_in_mid_upload_spoils_neither(device):
    client = Client(device)
    client.store(OLD)
    client.upload(bytes(replace(NEW, image=b"").to_loadout().data))
    assert client.read_setup() == OLD
    client.link.ask(protocol.TEST_LOADOUT, 1)
    client.link.ask(protocol.ACTIVATE, 0)
    assert client.read_setup() == replace(NEW, image=b"")


def test_a_new_model_keeps_the_settings_without_the_old_model_being_read():
    device = used_device(packet_bytes=53)
    client = Client(device)
    assert client.read_setup_for(NEW.image) == replace(OLD, image=b"")
    assert client.read_setup_for(OLD.image) == OLD
    client.flash(NEW.image)
    assert client.read_setup() == replace(OLD, image=NEW.image)


def test_nothing_is_stored_or_left_during_a_run(device):
    client = Client(device)
    client.store(OLD)
    client.store(NEW)
    client.start_live()
    for request in (client.roll_back, client.leave, client.self_test, lambda: client.pair(KEY)):
        with pytest.raises(RefusedError, match="not in a state"):
            request()
    client.stop()
    with pytest.raises(RefusedError, match="49 bytes"):
        client.pair(bytes(49))
    client.leave()
    with pytest.raises(RefusedError, match="restarted"):
        client.status()


def test_the_self_test_names_a_bad_part_even_after_a_fault(device):
    client = Client(device)
    assert [part.ok for part in client.self_test()] == [True] * 3
    device.bench.set_emergency_stop(True)
    assert client.status().fault == "emergency_stop"
    assert client.self_test()[-1] == ("emergency stop", False, "pressed, or its wire is cut")
