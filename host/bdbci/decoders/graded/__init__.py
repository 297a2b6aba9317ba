"""The graded decoder."""

from bdbci.decoders.declaration import Declaration

DECLARATION = Declaration(
    summary="intracortical signal grades muscle stimulation",
    paper="Friedenberg et al. 2017",
    effector="wrist",
    learns_from="target",
)
