"""The watchdog, and the words of its block that outlast a reset (RP2040 datasheet, 4.7)."""

import machine
from machine import mem32

from bdbci_core.compat import const

_CONTROL_CLEAR = 0x4005B000  # `machine.WDT` cannot be stopped, but the chip's watchdog can.
_ENABLE = 1 << 30
_RETAINED = 0x4005800C
_MARK = 0x40058010
_WATCHING = const(0x0BDBC1)


class Watchdog:
    """No method allocates."""

    def __init__(self) -> None:
        # `machine.reset` also works through the watchdog, so the cause alone would mislead.
        self.caused_reset: bool = (
            machine.reset_cause() == machine.WDT_RESET and mem32[_MARK] == _WATCHING
        )
        self.is_on = True
        self.set(0)

    def set(self, timeout_us: int) -> None:
        """Reset the board unless this is called again in time, at most 8 s; 0 turns it off."""
        if timeout_us:
            mem32[_MARK] = _WATCHING
            machine.WDT(timeout=timeout_us // 1000)
        elif self.is_on:
            mem32[_CONTROL_CLEAR] = _ENABLE
            mem32[_MARK] = 0
        self.is_on = timeout_us != 0

    def retain(self, word: int) -> None:
        mem32[_RETAINED] = word

    def retained(self) -> int:
        word: int = mem32[_RETAINED]
        return word
