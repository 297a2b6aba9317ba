"""Decoding while stimulating: fitting and running the cleaning kernel. See docs/duplex.md."""

from bdbci.duplex.calibration import Cleaner, DuplexRefusedError, fit_cleaner
from bdbci.duplex.running import clean
from bdbci.duplex.trains import CALIBRATION_S, Train, calibration_plan

__all__ = [
    "CALIBRATION_S",
    "Cleaner",
    "DuplexRefusedError",
    "Train",
    "calibration_plan",
    "clean",
    "fit_cleaner",
]
