"""What the Pico runs at boot, unless PROMPT is held to ground."""

import micropython

# Before the slow imports: a host may be talking already, and its bytes are not Ctrl-C.
micropython.kbd_intr(-1)

from machine import Pin  # noqa: E402

from bdbci_boards.pico import clock, pins  # noqa: E402
from bdbci_boards.pico.board import PicoBoard  # noqa: E402
from bdbci_device.node import Node  # noqa: E402


def _run() -> None:
    jumper = Pin(pins.PROMPT, Pin.IN, Pin.PULL_UP)
    clock.sleep_us(100)  # for the pull-up to charge the wire
    if not jumper():
        return
    board = PicoBoard()
    try:
        Node(board).run()
    except SystemExit:
        pass  # Let through, it would restart the interpreter and this module with it.
    finally:
        board.close()


try:
    _run()
finally:
    micropython.kbd_intr(3)
