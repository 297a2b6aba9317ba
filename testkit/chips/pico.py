"""The brain node's firmware and board layer, on models of a Pico and all that is wired to it."""

from collections.abc import Callable, Collection
from typing import Any

from bdbci.bench.radio.air import Air
from bdbci.bench.radio.cc1101 import CC1101Model
from bdbci_boards.pico import pins
from bdbci_device.node import Node
from testkit.chips.misuse import require
from testkit.chips.output_stage import OutputStage
from testkit.chips.rhd2132 import Rhd2132
from testkit.chips.rp2040 import Rp2040, WatchdogReset
from testkit.chips.stock_micropython import Interpreter
from testkit.chips.stock_streams import Files, Usb

_AIR_STEP_US = 200


class ModelledPico:
    """Also a `bdbci.device.Transport`. The firmware boots when it is first needed.

    `without` may name the "amplifier" and the "stimulator". It has no radio until `fit_radio`.
    """

    name = "the modelled Pico"

    def __init__(self, start_us: int = 0, without: Collection[str] = ()) -> None:
        self.chip = chip = Rp2040(start_us)
        self.files, self.usb = Files(chip), Usb(chip)
        if "amplifier" not in without:
            wires = (pins.AMPLIFIER_CS, pins.AMPLIFIER_SCLK, pins.AMPLIFIER_MOSI)
            self.amplifier = Rhd2132(chip, *wires, pins.AMPLIFIER_MISO)
        if "stimulator" not in without:
            self.stage = OutputStage(chip)
        self.press_stop(False)
        self.interpreter = Interpreter(chip, self.files, self.usb)
        self._board: Any = None
        self._node: Node | None = None

    @property
    def board(self) -> Any:
        self._board = self._board or self.interpreter.load("bdbci_boards.pico.board").PicoBoard()
        return self._board

    def fit_radio(self, air: Air, run_others: Callable[[], None]) -> None:
        """Wire a CC1101 to it. `run_others` lets the other nodes on that air catch up with it."""
        chip, began_us = self.chip, self.chip.now_us() - air.now_us
        radio = CC1101Model(air)

        def catch_up() -> None:
            air.run_until(int(chip.now_us() - began_us))
            chip.drive(pins.RADIO_GDO0, radio.has_packet())

        def transfer(sent: bytes, clock_hz: int) -> bytes:
            require(clock_hz <= 6_500_000, "too fast for a burst to the CC1101")
            returned = bytearray(len(sent))
            catch_up()
            radio.write_readinto(sent, returned)
            catch_up()
            return bytes(returned)

        def step() -> None:
            catch_up()
            run_others()
            chip.after(_AIR_STEP_US, step)

        chip.buses[0] = transfer
        radio.select(0)  # by the pad's pull-down, until the firmware takes the pin
        chip.watch(pins.RADIO_CS, radio.select)
        step()

    def press_stop(self, down: bool = True) -> None:
        self.chip.drive(pins.STOP_CLEAR, None if down else 1)

    def reset(self, by_watchdog: bool = False) -> None:
        self.chip.reset(by_watchdog)
        self.interpreter = Interpreter(self.chip, self.files, self.usb)
        self._board = self._node = None

    def hang(self, duration_s: float) -> None:
        """The firmware does nothing for so long, or until the watchdog resets it."""
        try:
            self.chip.spend(duration_s * 1e6)
        except WatchdogReset:
            self.reset(by_watchdog=True)

    def now_s(self) -> float:
        return self.chip.now_us() / 1e6

    def write(self, data: bytes) -> None:
        self.usb.to_device += data

    def read(self, timeout_s: float) -> bytes:
        end_us = self.chip.now_us() + max(1, timeout_s * 1e6)
        while not self.usb.from_device and self.chip.now_us() < end_us:
            self._step(end_us)
        data = bytes(self.usb.from_device)
        self.usb.from_device.clear()
        return data

    def _step(self, end_us: float) -> None:
        """As `Node.run`, but in short sleeps, so that the host hears bytes when they leave."""
        self._node = self._node or Node(self.board)
        sleep_us = self._node.poll()
        self.board.sleep_us(min(sleep_us, 2000, round(end_us - self.chip.now_us())))
