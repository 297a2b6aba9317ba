"""The bridge is wired as a brain node with nothing but its radio."""

from bdbci_boards.pico.pins import PROMPT, RADIO_CS, RADIO_GDO0, RADIO_MISO, RADIO_MOSI, RADIO_SCK

__all__ = ["PROMPT", "RADIO_CS", "RADIO_GDO0", "RADIO_MISO", "RADIO_MOSI", "RADIO_SCK"]
