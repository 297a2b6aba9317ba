"""What the emulated Cortex-M0 runs at boot."""

from _bench import call  # port/bench.c

from bdbci_boards.virtual.board import VirtualBoard
from bdbci_device.node import Node

Node(VirtualBoard("m0", call)).run()
