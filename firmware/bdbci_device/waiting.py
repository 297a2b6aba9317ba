"""The bits of `Board.waiting`."""

from bdbci_core.compat import const

LINK_BYTES = const(1)
BLOCK = const(2)
EXO_PACKET = const(4)
EMERGENCY_STOP = const(8)  # for as long as the button is down or its wire is cut
