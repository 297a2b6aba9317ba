"""The scores that a model's decoder and wrappers add to rho, and how figures are shown."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders import DECODERS, WRAPPERS, find_decoder, find_wrapper
from bdbci.decoders.interface import Decoder, Scores, Wrapper
from bdbci.notes import Notes
from bdbci.scores.trace import Trace

_COMMON = {"cv_rho": "cross-validated rho", "cv_lag_s": "lag (s)", "r2": "R2"}


def more_scores(notes: Notes, trace: Trace, moves_s: NDArray[np.float64]) -> Scores:
    """`moves_s` is [cue, start and stop]."""
    scores: Scores = {}
    for part in _parts(notes):
        scores |= part.scores(trace, moves_s)
    return scores


def headings(notes: Notes) -> dict[str, str]:
    return _COMMON | {key: name for part in _parts(notes) for key, name in part.measures.items()}


def compared(notes: Notes) -> dict[str, str]:
    keys = find_decoder(notes.decoder).compared if notes.decoder in DECODERS else ()
    return {key: headings(notes)[key] for key in keys}


def score_lines(scores: Mapping[str, float | None], names: Mapping[str, str]) -> list[str]:
    known = {names.get(key, key): value for key, value in scores.items() if value is not None}
    width = max(map(len, known), default=0)
    return [f"  {name:<{width}}  {value:.3g}" for name, value in known.items()]


def setting_text(value: Any, separator: str = ", ") -> str:
    if isinstance(value, list | tuple):
        return separator.join(setting_text(each, "-") for each in value) or "none"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _parts(notes: Notes) -> list[Decoder | Wrapper]:
    """A log may name a decoder that this version lacks; its run still has a rho."""
    parts: list[Decoder | Wrapper] = [find_wrapper(n) for n in notes.wrappers if n in WRAPPERS]
    return [find_decoder(notes.decoder), *parts] if notes.decoder in DECODERS else parts
