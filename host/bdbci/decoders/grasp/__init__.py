"""The grasp decoder: a joint covariance in its tangent space, logistic regression and an HMM."""

from bdbci import values
from bdbci.decoders.declaration import Declaration, Option

DECLARATION = Declaration(
    summary="epidural ECoG opens and closes a glove",
    paper="Liu et al. 2024",
    effector="glove",
    learns_from="classes",
    options=(
        Option("--bands", "bands_hz", "bands in Hz", values.bands, "8-12,12-25"),
        Option(
            "--freeze",
            "freeze_s",
            "seconds after a release in which no grasp begins (default: fitted to the rests)",
            values.non_negative,
            "S",
        ),
    ),
)
