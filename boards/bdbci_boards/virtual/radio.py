"""A virtual board whose CC1101 is on the bench, and runs under the real driver."""

from bdbci_boards.virtual import calls
from bdbci_boards.virtual.board import VirtualBoard
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_device.chips.cc1101 import CC1101
from bdbci_device.radio.brain import BrainRadio
from bdbci_device.radio.packets import CHALLENGE_BYTES

if TYPE_CHECKING:
    from bdbci_boards.virtual.board import Call

# More calls to the bench.
RADIO_EXCHANGE = const(70)  # one transaction, with CSn low
RADIO_HAS_PACKET = const(71)

_NOTHING = bytearray(0)


class _Wires:
    def __init__(self, call: "Call") -> None:
        self._call = call

    def write_readinto(self, out: memoryview, into: memoryview) -> None:
        self._call(RADIO_EXCHANGE, 0, into, len(into))  # type: ignore[arg-type]

    def has_packet(self) -> int:
        return self._call(RADIO_HAS_PACKET, 0, _NOTHING, 0)


class RadioBoard(VirtualBoard):
    def __init__(self, name: str, call: "Call") -> None:
        super().__init__(name, call)
        wires, seed = _Wires(call), bytearray(CHALLENGE_BYTES)
        self.random(seed)
        chip = CC1101(wires, abs, wires.has_packet)  # `abs` costs what a pin's own call would.
        self.radio = self._radio = BrainRadio(chip, self.ticks_us, bytes(seed))
        self.exo_link = self._radio.exo_link  # type: ignore[assignment]

    def self_test(self) -> "list[tuple[str, bool, str]]":
        return VirtualBoard.self_test(self) + [self._radio.self_test()]

    def waiting(self) -> int:
        return self._call(calls.WAITING, 0, _NOTHING, 0) | self._radio.waiting()

    def sleep_us(self, longest_us: int) -> None:
        self._call(calls.SLEEP, longest_us and self.rest_us(longest_us), _NOTHING, 0)

    def rest_us(self, longest_us: int) -> int:
        return min(longest_us, self._radio.sleep_us())
