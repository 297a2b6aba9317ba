"""The grasp decoder."""

from bdbci.decoders.declaration import Declaration

DECLARATION = Declaration(
    summary="epidural ECoG opens and closes a glove",
    paper="Liu et al.",
    effector="glove",
    learns_from="classes",
)
