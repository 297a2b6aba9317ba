"""What the emulated Cortex-M0 runs at boot."""
# ruff: noqa: E402
# mypy: disable-error-code="attr-defined"

import gc

gc.threshold(2048)  # As on the Pico, so that what the imports keep is packed tightly.

from _bench import call  # port/bench.c

from bdbci_boards.virtual.board import VirtualBoard
from bdbci_device.node import Node

node = Node(VirtualBoard("m0", call))
gc.threshold(-1)
node.run()
