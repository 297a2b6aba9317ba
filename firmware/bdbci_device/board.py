"""What the firmware needs of a board. Only type checkers and CPython import this file."""

from typing import Protocol

from bdbci_core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from bdbci_core.exo_session import PacketLink
    from bdbci_device.link import Link
    from bdbci_device.stim.hardware import StimHardware


class Radio(Protocol):
    """What the node itself asks of a radio. Its packets pass through the links."""

    def open_link(self, board: "Board") -> "Link":
        """A link that serves both the cable and the radio."""

    def set_key(self, key: bytes) -> None:
        """At boot and after pairing; empty if not paired. Raises ValueError for a bad one."""

    def poll(self) -> None:
        """Called, with the heap locked, whenever the board says that RADIO is waiting."""


class Board(Protocol):
    """Only the storage calls, `amplifier_start`, `self_test` and `leave` may allocate.

    A reset, and the emergency stop's own wire, must each stop the pulse hardware as `stop` does,
    and leave the hand's lines at HOLD.
    """

    name: str  # one word
    device_id: bytes  # Eight, which no other board has.
    link_packet_bytes: int  # The longest packet that the link carries, before framing.
    amplifier_nv_per_count: int
    boot_id: int  # From 1 to 2^30 - 1, and different at every boot.
    reset_by_watchdog: bool

    @property
    def stim(self) -> "StimHardware": ...

    @property
    def exo_link(self) -> "PacketLink": ...

    @property
    def radio(self) -> "Radio | None": ...

    def self_test(self) -> "list[tuple[str, bool, str]]":
        """Each part's name, whether it works, and what was found. It passes no current."""

    def leave(self) -> None:
        """Send what the link still holds, and give the port back to the interpreter's prompt."""

    def hand(self, command: int) -> None:
        """Set the two lines to a glove or an orthosis: one of the protocol's HAND_ commands."""

    def ticks_us(self) -> int:
        """A microsecond counter that wraps at 2^30."""

    def waiting(self) -> int:
        """What needs attention, as a sum of the bits in `bdbci_device.waiting`."""

    def sleep_us(self, longest_us: int) -> None:
        """Rest until something is waiting or the time is up. A held stop button wakes only once."""

    def watchdog(self, timeout_us: int) -> None:
        """Reset the board unless this is called again in time; 0 turns the watchdog off."""

    def retain(self, word: int) -> None:
        """Keep a word across resets. Loss of power makes it 0."""

    def retained(self) -> int: ...

    def link_read(self, buffer: bytearray) -> int:
        """Take the bytes that have arrived, without waiting, and give their number."""

    def link_write(self, buffer: bytearray, count: int) -> None:
        """Send the first `count` bytes, or drop them if nobody is listening."""

    def amplifier_start(self, rate_mhz: int, block_frames: int) -> bool:
        """Start sampling; False if the amplifier cannot run at that rate."""

    def amplifier_read(self, block: bytearray) -> int:
        """Take the newest block, int16 [frames][32]. Gives the blocks completed since last time."""

    def amplifier_block_us(self) -> int:
        """When the first frame of the block last read was sampled."""

    def amplifier_settle(self) -> None:
        """Begin a fast settle, without waiting. It must end by itself within 150 ms."""

    def amplifier_stop(self) -> None:
        """Stop sampling, if it is going on."""

    def amplifier_impedance_ohm(self, number: int) -> int:
        """Measure one input with the amplifier's own test current, while stopped; -1 if unable."""

    def storage_read(self, page: int, buffer: bytearray) -> None:
        """Read a 256-byte page of NOR flash, which has `bdbci_device.store.SECTORS` sectors."""

    def storage_write(self, page: int, buffer: bytearray) -> None:
        """Program an erased page."""

    def storage_erase(self, sector: int) -> None:
        """Set the 16 pages of a sector to 0xFF."""
