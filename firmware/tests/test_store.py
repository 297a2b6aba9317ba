import itertools

import pytest

from bdbci.bench.storage import PowerCutError, Storage
from bdbci_device.errors import FaultError
from bdbci_device.store import CAPACITY_BYTES, PAGE_BYTES, Store

OLD_KEY, NEW_KEY = b"the key that leaked", b"the key that replaces it"
# How far an operation got: its first bytes, or a share of all its bits.
TEARS = [(0, None), (1, None), (255, None), (256, None), (4096, None), (4096, 0.002), (4096, 0.5)]


class Flash(Storage):
    def __init__(self, memory=None):
        super().__init__(None)
        self.memory[:] = memory or self.memory
        self.storage_write, self.storage_erase = self.write, self.erase


def contents(seed, length=5000):
    return bytearray((seed + i * i) % 256 for i in range(length))


def after(*seeds, key=b""):
    flash = Flash()
    if key:
        Store(flash).set_key(key)
    for seed in seeds:
        Store(flash).save(contents(seed))
    return flash


def held(flash):
    store = Store(flash)
    loadouts = (store.load(), store.load(previous=True))
    return (*(each and bytes(each) for each in loadouts), store.key)


def cut_at_each_operation(before, change, tears):
    """The memory that each cut leaves, with the number of operations that had finished."""
    for operations in itertools.count():
        for tear in tears:
            flash = Flash(before.memory)
            flash.cut_power(operations, *tear)
            try:
                change(Store(flash))
                return
            except PowerCutError:
                yield operations, flash


@pytest.mark.parametrize("length", [1, 255, 256, 257, 4096, 4097, CAPACITY_BYTES])
def test_the_last_two_saves_are_kept(length):
    flash, previous = Flash(), None
    assert held(flash) == (None, None, b"")
    for seed in range(4):
        Store(flash).save(contents(seed, length))
        assert held(flash) == (contents(seed, length), previous, b"")
        previous = contents(seed, length)


CHANGES = {
    # What came before, the change, and its operations: a switch is two erases and two writes.
    "first flash": ((), lambda store: store.save(contents(9)), 2 + 20 + 4),
    "second flash": ((1,), lambda store: store.save(contents(9)), 2 + 20 + 4),
    "later flash": ((1, 2, 3), lambda store: store.save(contents(9)), 2 + 20 + 4),
    "first pairing": ((), lambda store: store.set_key(NEW_KEY), 4),
    "pairing": ((1, 2), lambda store: store.set_key(NEW_KEY), 4),
    "rollback": ((1, 2), Store.roll_back, 4),
}


@pytest.mark.parametrize("name", CHANGES)
def test_power_cuts_in_a_change_and_in_its_recovery_leave_the_old_set_or_the_new(name):
    seeds, change, count = CHANGES[name]
    before = after(*seeds, key=OLD_KEY if seeds else b"")
    done = Flash(before.memory)
    change(Store(done))
    old, new = held(before), held(done)
    assert (done.operations, old != new) == (count, True)
    outcomes = set()
    for operations, flash in cut_at_each_operation(before, change, TEARS):
        found = held(flash)
        assert found in (old, new)
        assert found == old or operations >= count - 3  # the record
        assert found == new or operations < count - 1  # the old one's erasure
        outcomes.add(found)
        for _, again in cut_at_each_operation(flash, Store.recover, TEARS):
            assert held(again) == found
            Store(again).recover()
            assert held(again) == found
        Store(flash).recover()
        assert held(flash) == found
        assert (OLD_KEY in flash.memory) == (found[2] == OLD_KEY)
        Store(flash).save(contents(7))
        assert held(flash) == (contents(7), found[0], found[2])
    assert outcomes == {old, new}


def test_a_rollback_leaves_the_key_alone_and_a_second_undoes_it():
    flash = after(1, 2, key=OLD_KEY)
    Store(flash).set_key(NEW_KEY)
    Store(flash).roll_back()
    assert held(flash) == (contents(1), contents(2), NEW_KEY)
    Store(flash).roll_back()
    assert held(flash) == (contents(2), contents(1), NEW_KEY)


def test_saving_the_same_again_writes_nothing_and_so_keeps_the_previous():
    flash = Flash(after(1, 2).memory)
    Store(flash).save(contents(2))
    assert (flash.operations, held(flash)[1]) == (0, contents(1))


@pytest.mark.parametrize("stuck_page", [16, 17, 180], ids=["record", "mark", "contents"])
def test_a_write_that_does_not_stick_never_loses_both_sets(stuck_page):
    flash = after(1)
    flash.storage_write = lambda page, data: page == stuck_page or flash.write(page, data)
    with pytest.raises(FaultError, match="did not keep"):
        Store(flash).save(contents(2))
    assert held(flash)[0] == contents(1)


def test_decayed_contents_are_a_fault_and_the_previous_stay_within_reach():
    flash = after(1, 2)
    flash.memory[flash.memory.index(contents(2)[:300])] ^= 1
    with pytest.raises(FaultError, match="loadout is damaged"):
        Store(flash).load()
    Store(flash).save(contents(3))
    assert held(flash)[:2] == (contents(3), contents(1))


@pytest.mark.parametrize("seeds", [(1,), (1, 2)])
def test_any_decayed_byte_of_the_record_is_a_fault_and_brings_back_nothing(seeds):
    before = after(*seeds, key=OLD_KEY)
    record = before.memory.index(b"BDST")
    for at in range(PAGE_BYTES):
        flash = Flash(before.memory)
        flash.memory[record + at] ^= 0x10
        store = Store(flash)
        store.recover()
        with pytest.raises(FaultError, match="record is damaged"):
            store.load()
        assert (store.key, store.has_previous()) == (b"", False)
    store.save(contents(3))
    assert held(flash) == (contents(3), None, b"")
