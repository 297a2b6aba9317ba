"""The exoskeleton node's swing detector, run on a recording."""

from bdbci.gait.reading import DPS_PER_UNIT, Gyro, read_gyro
from bdbci.gait.swings import Swings, find_swings

__all__ = ["DPS_PER_UNIT", "Gyro", "Swings", "find_swings", "read_gyro"]
