"""The Pico's port, storage, watchdog and main module."""

import struct

import pytest

from bdbci.device.link import framed
from bdbci_boards.pico import pins
from bdbci_core import protocol
from bdbci_core.twins.link import deframe, frame
from bdbci_device.store import Store
from bdbci_device.waiting import EMERGENCY_STOP, LINK_BYTES
from testkit.chips.stock_streams import PowerCut

MAIN = "bdbci_boards.pico.main"


def send(board, packets):
    for packet in packets:
        board.link_write(bytearray(frame(packet) + b"spare"), len(frame(packet)))


@pytest.fixture
def board(pico):
    """With no node to serve it, the radio would keep the board awake."""
    pico.board.radio.waiting = lambda: 0
    return pico.board


def test_every_byte_crosses_the_port_both_ways(pico, board):
    packets = [bytes(range(256))[:count] * 3 for count in range(1, 257, 17)]
    pico.usb.to_device += bytes(range(256))
    received, buffer = b"", bytearray(1024)
    while board.waiting() & LINK_BYTES:
        count = board.link_read(buffer)
        received += buffer[:count]
    assert received == bytes(range(256))
    assert board.link_read(buffer) == 0
    for packet in packets:
        send(board, [packet])
        board.sleep_us(5000)
    assert deframe(bytes(pico.usb.from_device), 1000) == packets


def test_a_host_that_stops_reading_costs_whole_frames_and_no_time(pico, board):
    packets = [bytes([number]) * 300 for number in range(1, 41)]
    pico.usb.host_reads = False
    began_us = pico.chip.now_us()
    send(board, packets)
    assert pico.chip.now_us() - began_us < 50 * len(packets)
    pico.usb.host_reads = True
    board.sleep_us(30_000)
    send(board, [b"later"])
    board.sleep_us(1000)
    assert deframe(bytes(pico.usb.from_device), 1000) == [*packets[:14], b"later"]


def test_a_press_wakes_the_board_once_and_is_reported_while_it_lasts(pico, board):
    pico.chip.after(3000, pico.press_stop)
    for expected_us in (3000, 20_000):
        began_us = pico.chip.now_us()
        board.sleep_us(20_000)
        assert pico.chip.now_us() - began_us == pytest.approx(expected_us, abs=350)
        assert board.waiting() & EMERGENCY_STOP


def test_power_may_fail_at_any_change_of_a_file_and_the_store_is_old_or_new(new_pico):
    old, new = bytes(range(256)) * 2, b"new" * 200
    for allowed in range(100):
        pico = new_pico()
        for contents in (b"first", b"second", b"third", old):
            Store(pico.board).save(bytearray(contents))
        pico.files.changes_left = allowed
        try:
            Store(pico.board).save(bytearray(new))
        except PowerCut:
            pico.reset()
            store = Store(pico.board)
            store.recover()
            assert (store.load(), store.load(previous=True)) in ((old, b"third"), (new, old))
        else:
            break
    assert 10 < allowed < 99
    assert Store(pico.board).load() == new
    assert all(path.startswith("/bdbci-store") for path in pico.files.contents if path)


@pytest.mark.parametrize("output", ["watched", "pulsing"])
def test_flash_memory_cannot_be_written_while_an_output_is_on(pico, output):
    if output == "watched":
        pico.board.watchdog(500_000)
    else:
        pico.board.stim.connect(0, 1, 100, 3334)
    with pytest.raises(RuntimeError, match="while armed"):
        pico.board.storage_write(0, bytearray(256))
    with pytest.raises(RuntimeError, match="while armed"):
        pico.board.storage_erase(0)
    assert pico.files.changed_us == []


def test_the_watchdog_can_be_fed_and_stopped_and_only_its_own_reset_is_blamed_on_it(pico):
    first = pico.board
    first.retain(7)
    for timeout_us in (500_000, 500_000, 0):
        first.watchdog(timeout_us)
        pico.hang(0.4 if timeout_us else 20)
    assert pico.board is first
    pico.reset(by_watchdog=True)  # as `machine.reset` does
    assert (pico.board.reset_by_watchdog, pico.board.retained()) == (False, 7)
    pico.board.watchdog(500_000)
    pico.hang(0.6)
    assert (pico.board.reset_by_watchdog, pico.board.retained()) == (True, 7)
    assert pico.board.boot_id != first.boot_id


def test_random_bytes_are_even_though_the_oscillator_is_biased(pico):
    drawn = pico.interpreter.load("bdbci_boards.pico.entropy").random_bytes(128)
    assert int.from_bytes(drawn).bit_count() == pytest.approx(512, abs=64)
    assert len(set(drawn)) > 80


def test_leave_ends_the_main_module_with_its_reply_sent_and_ctrl_c_restored(pico):
    hello = struct.pack(protocol.HELLO.layout, protocol.HELLO.code, 1, protocol.VERSION, 3)
    leave = struct.pack(protocol.LEAVE.layout, protocol.LEAVE.code, 2)
    pico.write(framed(hello) + framed(leave))
    pico.interpreter.load(MAIN)
    pico.chip.spend(2000)
    replies = [packet[0] for packet in deframe(bytes(pico.usb.from_device), 1000)]
    assert replies == [protocol.HELLO.reply.code, protocol.LEAVE.reply.code]
    assert pico.usb.interrupt_byte == 3


def test_the_jumper_keeps_the_firmware_from_starting(pico):
    pico.chip.drive(pins.PROMPT, 0)
    pico.interpreter.load(MAIN)
    assert pico.usb.interrupt_byte == 3
    assert pico.chip.dma.channels == []
