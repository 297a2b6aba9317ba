"""What the bridge runs at boot, unless PROMPT is held to ground."""

import micropython

micropython.kbd_intr(-1)  # A host that is already talking may send byte 3 during the imports.

from machine import Pin  # noqa: E402

from bdbci_boards.bridge.layer import BridgeBoard  # noqa: E402
from bdbci_boards.pico import clock, pins  # noqa: E402

try:
    _jumper = Pin(pins.PROMPT, Pin.IN, Pin.PULL_UP)
    clock.sleep_us(100)
    if _jumper():
        BridgeBoard().run()
finally:
    micropython.kbd_intr(3)
