"""The bits of `Board.waiting`."""

from bdbci_core.compat import const

LINK_BYTES = const(1)
BLOCK = const(2)
EXO_PACKET = const(4)
EMERGENCY_STOP = const(8)  # the button is down or its wire cut, or was since the last call
RADIO = const(16)  # the chip, or one of the radio's timers, wants `Radio.poll`
