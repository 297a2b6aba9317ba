import itertools

import pytest

from bdbci.bench.storage import PowerCutError, Storage
from bdbci_device.errors import FaultError
from bdbci_device.store import CAPACITY_BYTES, PAGE_BYTES, Store


class Flash(Storage):
    def __init__(self, memory=None):
        super().__init__(None)
        self.memory[:] = memory or self.memory
        self.storage_write, self.storage_erase = self.write, self.erase


def contents(seed, length=5000):
    return bytearray((seed + i * i) % 256 for i in range(length))


@pytest.mark.parametrize("length", [1, 255, 256, 257, 3840, 3841, 4096, CAPACITY_BYTES])
def test_the_last_save_is_loaded(length):
    flash = Flash()
    assert Store(flash).load() is None
    for seed in range(4):
        Store(flash).save(contents(seed, length))
        assert Store(flash).load() == contents(seed, length)


@pytest.mark.parametrize("torn_bytes", [0, 1, 12, 23, 24, 300])
@pytest.mark.parametrize("saves_before", [0, 1, 2])
def test_a_power_cut_at_any_operation_leaves_the_old_or_the_new(saves_before, torn_bytes):
    before = Flash()
    for seed in range(saves_before):
        Store(before).save(contents(seed))
    old, new = Store(before).load(), contents(9)
    survivors = []
    for operations in itertools.count():
        flash = Flash(before.memory)
        flash.cut_power(operations, torn_bytes)
        try:
            Store(flash).save(new)
            break
        except PowerCutError:
            survivors.append(Store(flash).load())
        Store(flash).save(contents(7))
        assert Store(flash).load() == contents(7)
    assert len(survivors) == 2 + 20 + 1  # erases, pages and the record
    assert survivors == [old] * 22 + [new if torn_bytes >= 24 else old]


@pytest.mark.parametrize("stuck_page", [128, 130], ids=["record", "contents"])
def test_a_write_that_does_not_stick_is_a_fault_and_keeps_the_old(stuck_page):
    flash = Flash()
    Store(flash).save(contents(1))
    flash.storage_write = lambda page, data: page == stuck_page or flash.write(page, data)
    with pytest.raises(FaultError, match="did not keep"):
        Store(flash).save(contents(2))
    assert Store(flash).load() == contents(1)


def test_rot_is_a_fault_and_does_not_bring_back_the_older_contents():
    flash = Flash()
    Store(flash).save(contents(1))
    Store(flash).save(contents(2))
    flash.memory[130 * PAGE_BYTES] ^= 1
    with pytest.raises(FaultError, match="damaged"):
        Store(flash).load()
