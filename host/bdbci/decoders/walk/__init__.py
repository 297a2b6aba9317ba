"""The walking decoder: band power, classwise PCA and LDA, and an IDLE/MOVE state machine."""

from bdbci import values
from bdbci.decoders.declaration import Declaration, Option

DECLARATION = Declaration(
    summary="ECoG band power steps an exoskeleton",
    paper="Lim et al. 2026",
    effector="exoskeleton",
    learns_from="classes",
    options=(Option("--bands", "bands_hz", "bands in Hz", values.bands, "8-12,12-25"),),
)
