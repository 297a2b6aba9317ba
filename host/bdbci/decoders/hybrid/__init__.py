"""The hybrid decoder."""

from bdbci.decoders.declaration import Declaration

DECLARATION = Declaration(
    summary="EEG closes a hand, and the eyes open it",
    paper="Soekadar et al. 2016",
    effector="orthosis",
    learns_from="classes",
)
