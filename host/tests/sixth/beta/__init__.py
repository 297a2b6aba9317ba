"""A sixth decoder, as docs/extending.md describes one: a fall of beta power means MOVE."""

from bdbci import values
from bdbci.decoders.declaration import Declaration, Option

DECLARATION = Declaration(
    summary="a fall of beta power steps an exoskeleton",
    paper="Pfurtscheller and Lopes da Silva 1999",
    effector="exoskeleton",
    learns_from="classes",
    options=(Option("--beta-top-hz", "beta_top_hz", "the band's top", values.positive, "HZ"),),
)
