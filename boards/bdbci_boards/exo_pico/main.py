"""What the board runs after boot.py."""

from bdbci_boards.exo_pico.layer import ExoPico
from bdbci_device.exo.program import run

run(ExoPico())
