"""The threshold decoder."""

from bdbci.decoders.declaration import Declaration

DECLARATION = Declaration(
    summary="high-frequency power closes an orthosis, with no training",
    paper="Shawki et al. 2025",
    effector="orthosis",
    learns_from="nothing",
)
