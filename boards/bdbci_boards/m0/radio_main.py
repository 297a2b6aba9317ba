"""What the emulated Cortex-M0 runs at boot when it has a radio."""

from _bench import call  # port/bench.c

from bdbci_boards.virtual.radio import RadioBoard
from bdbci_device.node import Node

Node(RadioBoard("m0", call)).run()
