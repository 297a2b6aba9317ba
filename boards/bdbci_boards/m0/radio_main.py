"""What the emulated Cortex-M0 runs at boot when it has a radio."""
# ruff: noqa: E402
# mypy: disable-error-code="attr-defined"

import gc

gc.threshold(2048)  # as in main.py

from _bench import call  # port/bench.c

from bdbci_boards.virtual.radio import RadioBoard
from bdbci_device.node import Node

node = Node(RadioBoard("m0", call))
gc.threshold(-1)
node.run()
