"""The stimulator. The rest of the firmware uses `Stimulator` and nothing behind it."""

from bdbci_device.stim.stimulator import Stimulator

__all__ = ["Stimulator"]
