"""The walking decoder: band power, classwise PCA and LDA, and an IDLE/MOVE state machine."""

from bdbci.decoders.walk.model import WalkModel
from bdbci.decoders.walk.trainer import fit, timing
from bdbci_core.kernel_ids import WALK as KERNEL

from_arrays = WalkModel.from_arrays

__all__ = ["KERNEL", "fit", "from_arrays", "timing"]
