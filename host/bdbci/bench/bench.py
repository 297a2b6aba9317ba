"""The peripherals of a virtual board. One Bench serves either target."""

from collections.abc import Callable
from pathlib import Path

from bdbci.bench.amplifier import Amplifier, Source, white_noise
from bdbci.bench.storage import Storage
from bdbci_boards.virtual import calls
from bdbci_core.ticks import TICKS_MAX

# Takes a call's argument and bytes. Gives the answer, and with it any bytes for the board.
Handler = Callable[[int, bytes], int | tuple[int, bytes] | None]

_WRAP_AFTER_US = 1_500_000


class Bench:
    """Time stands still while the firmware runs, and moves only while it sleeps."""

    def __init__(
        self, source: Source | None = None, state_dir: Path | None = None, packet_bytes: int = 4096
    ) -> None:
        self.now_us = 0
        self.to_device = bytearray()
        self.from_device = bytearray()
        self.amplifier = Amplifier(source or white_noise(), lambda: self.now_us)
        self.storage = Storage(state_dir)
        self.handlers: dict[int, Handler] = {
            calls.TICKS: lambda *_: (self.now_us - _WRAP_AFTER_US) & TICKS_MAX,
            calls.LINK_PACKET_BYTES: lambda *_: packet_bytes,
            calls.LINK_READ: self._link_read,
            calls.LINK_WRITE: lambda _, data: self.from_device.extend(data),
            calls.AMPLIFIER_START: self.amplifier.start,
            calls.AMPLIFIER_READ: lambda *_: self.amplifier.read(),
            calls.AMPLIFIER_STOP: lambda *_: self.amplifier.stop(),
            calls.STORAGE_READ: lambda page, _: (0, self.storage.read(page)),
            calls.STORAGE_WRITE: self.storage.write,
            calls.STORAGE_ERASE: lambda sector, _: self.storage.erase(sector),
        }

    def serve(self, call: int, argument: int, data: bytes) -> tuple[int, bytes]:
        answer = self.handlers[call](argument, data)
        return answer if isinstance(answer, tuple) else (answer or 0, b"")

    def wake_us(self, latest_us: int) -> int:
        """When a board that would sleep until `latest_us` is woken."""
        if self.to_device:
            return self.now_us
        block_us = self.amplifier.next_block_us()
        return max(self.now_us, latest_us if block_us is None else min(latest_us, block_us))

    def lose_power(self) -> None:
        """Only the flash memory keeps its state."""
        self.amplifier.stop()
        self.to_device.clear()

    def _link_read(self, room: int, _: bytes) -> tuple[int, bytes]:
        data = bytes(self.to_device[:room])
        del self.to_device[:room]
        return len(data), data
