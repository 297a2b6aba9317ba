"""The hybrid decoder: a fall of the EEG's mu rhythm closes a hand, and the eye veto opens it."""

from bdbci import values
from bdbci.decoders.declaration import Declaration, Option

DECLARATION = Declaration(
    summary="EEG closes a hand, and the eyes open it",
    paper="Soekadar et al. 2016",
    effector="orthosis",
    learns_from="classes",
    options=(
        Option("--site", "site", "the Laplacian's centre (default: C3 or C4)", str, "C3"),
        Option("--neighbours", "neighbours", "its neighbours", values.names, "F3,T7,P3,Cz"),
        Option(
            "--erd-sds",
            "erd_sds",
            "put the threshold this many standard deviations below rest (paper: 2)",
            values.positive,
            "N",
        ),
    ),
)
