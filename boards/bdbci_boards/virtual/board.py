"""The calls of `bdbci_device.board.Board`, passed on to the virtual bench."""

import struct
from array import array

from bdbci_boards.virtual import calls
from bdbci_core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    from bdbci_device.board import Radio

    # Sends `buffer[:count]`, in bytes; the answer's bytes overwrite it.
    Call = Callable[[int, int, bytearray | array[int], int], int]  # number, argument, buffer, count

_NOTHING = bytearray(0)


class VirtualBoard:
    amplifier_nv_per_count = 195  # as the Intan RHD2132

    def __init__(self, name: str, call: "Call") -> None:
        self.name = name
        self._call = call
        self.link_packet_bytes = call(calls.LINK_PACKET_BYTES, 0, _NOTHING, 0)
        self.boot_id = call(calls.BOOT_ID, 0, _NOTHING, 0)
        self.reset_by_watchdog = bool(call(calls.RESET_BY_WATCHDOG, 0, _NOTHING, 0))
        self.stim = VirtualStim(call)
        self.exo_link = VirtualExoLink(call)
        self.radio: Radio | None = None
        device_id = bytearray(8)
        call(calls.DEVICE_ID, 0, device_id, 0)
        self.device_id = bytes(device_id)

    def self_test(self) -> "list[tuple[str, bool, str]]":
        report = bytearray(512)
        length = self._call(calls.SELF_TEST, 0, report, 0)
        text = bytes(report[:length]).decode()
        rows = [line.split("\t") for line in text.split("\n")]
        return [(name, ok == "1", detail) for name, ok, detail in rows]

    def leave(self) -> None:
        self._call(calls.LEAVE, 0, _NOTHING, 0)

    def random(self, buffer: bytearray) -> None:
        self._call(calls.RANDOM, len(buffer), buffer, 0)

    def hand(self, command: int) -> None:
        self._call(calls.HAND, command, _NOTHING, 0)

    def ticks_us(self) -> int:
        return self._call(calls.TICKS, 0, _NOTHING, 0)

    def waiting(self) -> int:
        return self._call(calls.WAITING, 0, _NOTHING, 0)

    def watchdog(self, timeout_us: int) -> None:
        self._call(calls.WATCHDOG, timeout_us, _NOTHING, 0)

    def retain(self, word: int) -> None:
        self._call(calls.RETAIN, word, _NOTHING, 0)

    def retained(self) -> int:
        return self._call(calls.RETAINED, 0, _NOTHING, 0)

    def sleep_us(self, longest_us: int) -> None:
        self._call(calls.SLEEP, longest_us, _NOTHING, 0)

    def link_read(self, buffer: bytearray) -> int:
        return self._call(calls.LINK_READ, len(buffer), buffer, 0)

    def link_write(self, buffer: bytearray, count: int) -> None:
        self._call(calls.LINK_WRITE, 0, buffer, count)

    def amplifier_start(self, rate_mhz: int, block_frames: int) -> bool:
        frames = bytearray(struct.pack("<I", block_frames))
        return bool(self._call(calls.AMPLIFIER_START, rate_mhz, frames, len(frames)))

    def amplifier_read(self, block: bytearray) -> int:
        return self._call(calls.AMPLIFIER_READ, 0, block, 0)

    def amplifier_block_us(self) -> int:
        return self._call(calls.AMPLIFIER_BLOCK_US, 0, _NOTHING, 0)

    def amplifier_settle(self) -> None:
        self._call(calls.AMPLIFIER_SETTLE, 0, _NOTHING, 0)

    def amplifier_stop(self) -> None:
        self._call(calls.AMPLIFIER_STOP, 0, _NOTHING, 0)

    def amplifier_impedance_ohm(self, number: int) -> int:
        return self._call(calls.AMPLIFIER_IMPEDANCE, number, _NOTHING, 0)

    def storage_read(self, page: int, buffer: bytearray) -> None:
        self._call(calls.STORAGE_READ, page, buffer, 0)

    def storage_write(self, page: int, buffer: bytearray) -> None:
        self._call(calls.STORAGE_WRITE, page, buffer, len(buffer))

    def storage_erase(self, sector: int) -> None:
        self._call(calls.STORAGE_ERASE, sector, _NOTHING, 0)


class VirtualStim:
    is_real = False
    has_surface_stage = True

    def __init__(self, call: "Call") -> None:
        self._call = call
        self._words = array("i", [0] * 3)

    def ticks_us(self) -> int:
        return self._call(calls.TICKS, 0, _NOTHING, 0)

    def connect(self, cathode: int, anode: int, dac_code: int, period_us: int) -> None:
        words = self._words
        words[0] = anode
        words[1] = dac_code
        words[2] = period_us
        self._call(calls.STIM_CONNECT, cathode, words, 12)

    def set_current(self, dac_code: int) -> None:
        self._call(calls.STIM_SET_CURRENT, dac_code, _NOTHING, 0)

    def queue(self, first_ticks: int, second_ticks: int, pulses: int) -> int:
        words = self._words
        words[0] = second_ticks
        words[1] = pulses
        return self._call(calls.STIM_QUEUE, first_ticks, words, 8)

    def collect(self, report: "array[int]") -> bool:
        return self._call(calls.STIM_COLLECT, 0, report, 0) > 0

    def stop(self) -> None:
        self._call(calls.STIM_STOP, 0, _NOTHING, 0)


class VirtualExoLink:
    def __init__(self, call: "Call") -> None:
        self._call = call

    def send(self, packet: bytearray) -> None:
        self._call(calls.EXO_SEND, 0, packet, len(packet))

    def receive(self, buffer: bytearray) -> int:
        return self._call(calls.EXO_RECEIVE, len(buffer), buffer, 0)
