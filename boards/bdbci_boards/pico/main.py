"""What the Pico runs at boot, unless PROMPT is held to ground."""
# ruff: noqa: E402

import gc

import micropython

# Before the slow imports: a host may be talking already, and its bytes are not Ctrl-C.
micropython.kbd_intr(-1)
# Collecting often packs what the imports keep at the bottom of the heap, and leaves one large gap.
gc.threshold(2048)

from machine import Pin

import bdbci_device.stim  # noqa: F401  # first, as each nested import takes much of the stack
from bdbci_boards.pico import clock, pins
from bdbci_boards.pico.board import PicoBoard
from bdbci_device.node import Node

jumper = Pin(pins.PROMPT, Pin.IN, Pin.PULL_UP)
clock.sleep_us(100)  # for the pull-up to charge the wire
board = None
try:
    if jumper():
        board = PicoBoard()
        node = Node(board)
        gc.threshold(-1)
        node.run()  # from here and not from a function, to spare the stack
except SystemExit:
    pass  # Let through, it would restart the interpreter and this module with it.
finally:
    if board:
        board.close()
    gc.threshold(-1)
    micropython.kbd_intr(3)
