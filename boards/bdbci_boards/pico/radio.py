"""A CC1101 on the Pico's pins."""

from machine import SPI, Pin

from bdbci_boards.pico import pins
from bdbci_device.chips.cc1101 import CC1101

_SPI_HZ = 4_000_000


def cc1101() -> CC1101:
    """This sends nothing, so it succeeds with no module fitted."""
    select = Pin(pins.RADIO_CS, Pin.OUT, value=1)
    bus = SPI(
        0,
        _SPI_HZ,
        sck=Pin(pins.RADIO_SCK),
        mosi=Pin(pins.RADIO_MOSI),
        miso=Pin(pins.RADIO_MISO),
    )
    return CC1101(bus, select, Pin(pins.RADIO_GDO0, Pin.IN, Pin.PULL_DOWN))
