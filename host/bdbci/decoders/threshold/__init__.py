"""The threshold decoder: high-frequency power closes an orthosis, and its fall opens it."""

import argparse
import re
import unicodedata

from bdbci import values
from bdbci.decoders.declaration import Declaration, Option


def density_uv2_per_hz(text: str) -> float:
    """A spectral density such as 10uV2/Hz or 1e-11 V^2/Hz; a bare number is in uV2/Hz."""
    plain = unicodedata.normalize("NFKC", text).replace(" ", "")
    found = re.fullmatch(r"([-+\d.eE]+)(?:([nu\u03bcm]?)[Vv]\^?2/[Hh]z)?", plain)
    if not found:
        raise argparse.ArgumentTypeError(
            f"expected a power such as 10uV2/Hz, in nV2/Hz, uV2/Hz, mV2/Hz or V2/Hz, got {text!r}"
        )
    uv2_in = {None: 1.0, "n": 1e-6, "u": 1.0, "\u03bc": 1.0, "m": 1e6, "": 1e12}
    return values.positive(found[1]) * uv2_in[found[2]]


DECLARATION = Declaration(
    summary="high-frequency power closes an orthosis, with no training",
    paper="Shawki et al. 2025",
    effector="orthosis",
    learns_from="nothing",
    options=(
        Option(
            "--close-above",
            "close_above_uv2_per_hz",
            "the mean power above which the hand closes (default: from the recording)",
            density_uv2_per_hz,
            "10uV2/Hz",
        ),
        Option(
            "--open-below",
            "open_below_uv2_per_hz",
            "the top of the baseline range, in which it opens",
            density_uv2_per_hz,
            "3uV2/Hz",
        ),
    ),
)
