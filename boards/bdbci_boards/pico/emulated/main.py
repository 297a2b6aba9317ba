"""The Pico's own main module, after the stand-ins."""

from bdbci_boards.pico.emulated import stand_ins

stand_ins.install()

from bdbci_boards.pico import amplifier  # noqa: E402

amplifier.copy = stand_ins.copy_after_dma  # type: ignore[attr-defined]
amplifier.halve = stand_ins.halve_after_dma  # type: ignore[attr-defined]

import bdbci_boards.pico.main  # noqa: E402, F401
