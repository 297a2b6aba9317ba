"""Every physical board. To add one, add its folder and its row. Only the host imports this.

A board's folder holds `main.py`, which runs the firmware when it is imported, and `pins.py`, whose
upper-case names are the pin map that the board's page in docs/boards/ repeats. Any
`libraries.toml` pins what it takes from the registry, and CircuitPython runs `boot.py` first.
"""

from pathlib import Path
from typing import NamedTuple

BRAIN = "brain node"
BRIDGE = "bridge"
EXOSKELETON = "exoskeleton node"

MICROPYTHON = "MicroPython"
CIRCUITPYTHON = "CircuitPython"
LINUX = "Linux"


class BoardType(NamedTuple):
    name: str  # as --board takes it, and as its firmware gives it in HELLO
    role: str
    runtime: str
    hardware: str  # what the interpreter calls the board, in either case
    usb_id: tuple[int, int] | None = None
    architecture: str | None = None  # of its native module, if it has one

    @property
    def folder(self) -> Path:
        return Path(__file__).with_name(self.name.replace("-", "_"))


_PICO = "Raspberry Pi Pico with RP2040"

BOARDS = {
    board.name: board
    for board in (
        BoardType("pico", BRAIN, MICROPYTHON, _PICO, (0x2E8A, 0x0005), "armv6m"),
        BoardType("bridge", BRIDGE, MICROPYTHON, _PICO, (0x2E8A, 0x0005), "armv6m"),
        BoardType("exo-pico", EXOSKELETON, CIRCUITPYTHON, _PICO, (0x239A, 0x80F4)),
        BoardType("exo-pi", EXOSKELETON, LINUX, "Raspberry Pi"),
    )
}


def role_of(name: str) -> str:
    """Of a board that gave this name in HELLO. The emulated ones are not in the table."""
    if name in BOARDS:
        return BOARDS[name].role
    return BRIDGE if name.startswith("bridge") else EXOSKELETON if name.startswith("exo") else BRAIN
