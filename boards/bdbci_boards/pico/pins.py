"""The Pico's GPIO numbers. Each group marked "in a row" must stay so, for the PIO's sake."""

from bdbci_core.compat import const

AMPLIFIER_CS = const(0)  # in a row with the next
AMPLIFIER_SCLK = const(1)
AMPLIFIER_MOSI = const(2)
AMPLIFIER_MISO = const(3)

PHASE_1 = const(4)  # in a row with the next two
PHASE_2 = const(5)
SENSE = const(6)
UNSHORT = const(7)
COMPLIANT = const(8)
STOP_CLEAR = const(9)

STIM_SCK = const(10)  # SPI1
STIM_MOSI = const(11)
STIM_MISO = const(12)
DAC_CS = const(13)
SELECT_LATCH = const(14)

PROMPT = const(15)

RADIO_MISO = const(16)  # SPI0
RADIO_CS = const(17)
RADIO_SCK = const(18)
RADIO_MOSI = const(19)
RADIO_GDO0 = const(20)

HAND_CLOSE = const(21)  # in a row with the next
HAND_OPEN = const(22)

RUNNING = const(25)  # The LED's pin, which no wire can reach, is the latch that permits pulses.

PAIR_VOLTAGE = const(26)
DRIVE_VOLTAGE = const(27)
SOURCE_CURRENT = const(28)
