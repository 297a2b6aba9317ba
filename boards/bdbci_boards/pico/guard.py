"""The emergency stop, and the outputs that its state machine owns: the hand's lines and RUNNING."""

from machine import Pin, mem32

from bdbci_boards.pico import pins, pio, programs
from bdbci_core.compat import const

_RUNNING_LOW = const(0xB042)  # nop, with a side-set
_RUNNING_HIGH = const(0xB842)


class Guard:
    """No method allocates."""

    def __init__(self, block: pio.Block, number: int) -> None:
        self._flags = block.flags
        self._is_clear = Pin(pins.STOP_CLEAR, Pin.IN, Pin.PULL_DOWN)
        machine = pio.Machine(block, number, programs.STOP_GUARD, 4, pio.OPTIONAL_SIDE_SET)
        for pin in (pins.RUNNING, pins.HAND_CLOSE, pins.HAND_OPEN):
            machine.drive(pin, 0)
        machine.map_pins(
            pins.STOP_CLEAR, set_at=pins.HAND_CLOSE, sets=2, side_at=pins.RUNNING, side_bits=2
        )
        machine.rewind()
        machine.start()
        self._force = machine.force

    def has_stopped(self) -> bool:
        """Whether the button is down or its wire cut, or was since `acknowledge`."""
        return mem32[self._flags] & programs.STOPPED_FLAG != 0 or not self._is_clear()

    def acknowledge(self) -> None:
        mem32[self._flags] = programs.STOPPED_FLAG

    def permit_pulses(self) -> bool:
        """It looks after writing, so that a press just before cannot be overwritten."""
        mem32[self._force] = _RUNNING_HIGH
        if self.has_stopped():
            self.forbid_pulses()
            return False
        return True

    def forbid_pulses(self) -> None:
        mem32[self._force] = _RUNNING_LOW

    def hand(self, lines: int) -> None:
        """Bit 0 closes and bit 1 opens. Both stay low after a stop."""
        if not 0 <= lines <= 2:
            raise ValueError("a hand cannot close and open at once")
        mem32[self._force] = pio.SET_PINS | (0 if self.has_stopped() else lines)
        if self.has_stopped():
            mem32[self._force] = pio.SET_PINS
