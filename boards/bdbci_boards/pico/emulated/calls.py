"""What the stand-ins ask of the bench. Unless said otherwise, a call carries four 32-bit words."""

from bdbci_core.compat import const

READ = const(100)  # The argument of these two is the stack in use, in bytes.
WRITE = const(101)
TICKS = const(102)
PIN_MODE = const(103)
PIN = const(104)
SPI = const(105)  # carries the bytes
ADC = const(106)
WATCHDOG = const(107)
RESET_CAUSE = const(108)

SHARE = const(110)  # carries a buffer, and gives its address
EXCHANGE = const(111)  # carries the buffer at an address, and gets it back as DMA has left it
DMA_CLAIM = const(112)
DMA_SET = const(113)
DMA_ACTIVE = const(114)
DMA_COUNT = const(115)
DMA_CONTROL = const(116)  # carries the fields as text

USB_READ = const(120)  # These carry bytes, as do the rest.
USB_CAN_WRITE = const(121)
USB_WRITE = const(122)
FILE_READ = const(123)
FILE_WRITE = const(124)  # the contents, and after them the path
MAKE_FOLDER = const(125)
LIST_FOLDER = const(126)
REMOVE = const(127)
UNCHANGED = const(2)  # in place of a level
