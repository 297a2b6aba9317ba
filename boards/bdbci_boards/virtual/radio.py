"""A virtual board whose CC1101 is on the bench, and runs under the real driver."""

from bdbci_boards.virtual.board import VirtualBoard
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_device.chips.cc1101 import CC1101
from bdbci_device.radio.brain import BrainRadio
from bdbci_device.radio.packets import CHALLENGE_BYTES

if TYPE_CHECKING:
    from bdbci_boards.virtual.board import Call

# More calls to the bench.
RADIO_SELECT = const(70)
RADIO_EXCHANGE = const(71)
RADIO_HAS_PACKET = const(72)

_NOTHING = bytearray(0)


class _Wires:
    def __init__(self, call: "Call") -> None:
        self._call = call

    def select(self, level: int) -> None:
        self._call(RADIO_SELECT, level, _NOTHING, 0)

    def write_readinto(self, out: memoryview, into: memoryview) -> None:
        self._call(RADIO_EXCHANGE, 0, into, len(into))  # type: ignore[arg-type]

    def has_packet(self) -> int:
        return self._call(RADIO_HAS_PACKET, 0, _NOTHING, 0)


class RadioBoard(VirtualBoard):
    def __init__(self, name: str, call: "Call") -> None:
        super().__init__(name, call)
        wires, seed = _Wires(call), bytearray(CHALLENGE_BYTES)
        self.random(seed)
        chip = CC1101(wires, wires.select, wires.has_packet)
        self.radio = self._radio = BrainRadio(chip, self.ticks_us, bytes(seed))
        self.exo_link = self._radio.exo_link  # type: ignore[assignment]

    def self_test(self) -> "list[tuple[str, bool, str]]":
        return VirtualBoard.self_test(self) + [self._radio.self_test()]

    def waiting(self) -> int:
        return VirtualBoard.waiting(self) | self._radio.waiting()

    def sleep_us(self, longest_us: int) -> None:
        VirtualBoard.sleep_us(self, longest_us and self.rest_us(longest_us))

    def rest_us(self, longest_us: int) -> int:
        return 0 if self._radio.has_news() else min(longest_us, self._radio.sleep_us())
