"""What the firmware needs of a board. Only type checkers and CPython import this file."""

from typing import Protocol


class Board(Protocol):
    """The clock, link and amplifier calls run with the heap locked: they must not allocate."""

    name: str
    link_packet_bytes: int  # The longest packet that the link carries, before framing.
    amplifier_nv_per_count: int

    def ticks_us(self) -> int:
        """A microsecond counter that wraps at 2^30."""

    def sleep_us(self, longest_us: int) -> None:
        """Rest until link bytes or an amplifier block are waiting, or the time is up."""

    def link_read(self, buffer: bytearray) -> int:
        """Take the bytes that have arrived, without waiting, and give their number."""

    def link_write(self, buffer: bytearray, count: int) -> None:
        """Send the first `count` bytes, or drop them if nobody is listening."""

    def amplifier_start(self, rate_mhz: int, block_frames: int) -> bool:
        """Start sampling; False if the amplifier cannot run at that rate."""

    def amplifier_read(self, block: bytearray) -> int:
        """Take the newest block, int16 [frames][32]. Gives the blocks completed since last time."""

    def amplifier_stop(self) -> None:
        """Stop sampling, if it is going on."""

    def storage_read(self, page: int, buffer: bytearray) -> None:
        """Read a 256-byte page of NOR flash."""

    def storage_write(self, page: int, buffer: bytearray) -> None:
        """Program an erased page."""

    def storage_erase(self, sector: int) -> None:
        """Set the 16 pages of a sector to 0xFF."""
