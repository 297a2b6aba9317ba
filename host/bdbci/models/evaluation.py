"""Running a model over a recording on the host, and scoring it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders import declaration_of, find_decoder
from bdbci.decoders.interface import HostDecoder, Scores
from bdbci.decoders.measures import more_scores
from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.models.model import Model, load_model
from bdbci.progress import progress_bar
from bdbci.recordings import Recording, open_recording
from bdbci.scores.correlation import r_squared, score_target, score_trace, telling_lag_s
from bdbci.scores.trace import Trace
from bdbci.signals.feed import Feed
from bdbci.signals.repeats import fingerprint
from bdbci_core.kernel_ids import DECISION_WORDS

ENGINES = ("fixed", "float")
DEFAULT_MAX_LAG_S = 5.0
TRAINED_ON = (
    "the model was trained on signal in this stretch, so these scores flatter. Evaluate another "
    "recording, or a stretch that training left out"
)


@dataclass(frozen=True)
class Evaluation:
    rho: float | None  # None if the labels do not have both classes, or the target is constant
    lag_s: float | None
    trace: Trace
    warnings: tuple[str, ...]
    scores: Scores = field(default_factory=dict)  # the decoder's others, such as f1 or r2


def evaluate(
    recording: Any,
    model: Model | PathLike,
    *,
    engine: str = "fixed",
    start_s: float = 0.0,
    stop_s: float | None = None,
    max_lag_s: float | None = None,
) -> Evaluation:
    """Decode a file or an MNE Raw causally, from rest at `start_s`, and score it.

    The fixed engine is the device's arithmetic; the float engine is the model before quantising.
    """
    if engine not in ENGINES:
        raise BdbciError(f"there is no engine '{engine}'. The engines are: {', '.join(ENGINES)}.")
    if max_lag_s is not None and not 0 <= max_lag_s < math.inf:
        raise BdbciError(f"the longest lag is {max_lag_s} s; it must be 0 or more.")
    model = model if isinstance(model, Model) else load_model(model)
    opened = open_recording(recording, require_units=declaration_of(model.decoder).needs_volts)
    decoder = find_decoder(model.decoder)
    if isinstance(decoder, HostDecoder):
        trace = decoder.decode(model, opened, start_s, stop_s, engine)
        target = decoder.target(model, opened, trace.time_s)
        warnings = [*decoder.reading_warnings(opened), *_overlap(model, opened, start_s, stop_s)]
        max_lag_s = DEFAULT_MAX_LAG_S if max_lag_s is None else max_lag_s
        return _against_target(trace, target, opened, warnings, max_lag_s)
    feed = Feed(opened, model.frontend, start_s, stop_s)
    _check_labels(opened, model)
    trace = decode(model, feed, engine)
    warnings = [*decoder.reading_warnings(opened), *check_signal(trace, feed)]
    warnings += _overlap(model, opened, start_s, stop_s)
    end_s = feed.start_s + feed.n_blocks * feed.block_s
    moves_s = model.classes.spans_s(opened)
    if max_lag_s is None:
        max_lag_s = telling_lag_s(moves_s[:, 0], DEFAULT_MAX_LAG_S)
    moves_s = moves_s[(feed.start_s <= moves_s[:, 0]) & (moves_s[:, 0] < end_s)]
    scores = more_scores(model.notes, trace, moves_s)
    score = score_trace(trace, partial(model.classes.at, opened), feed.start_s, end_s, max_lag_s)
    if score is None:
        warnings.append("there is no rho: this stretch is not labelled with both IDLE and MOVE")
        return Evaluation(None, None, trace, tuple(warnings), scores)
    if np.ptp(trace.state) == 0:
        warnings.append("the decoded state never changes, so rho is given as 0")
    return Evaluation(score.rho, score.lag_s, trace, tuple(warnings), scores)


def _overlap(model: Model, recording: Recording, start_s: float, stop_s: float | None) -> list[str]:
    trained = model.training.get("provenance", {})
    mark = fingerprint(recording, model.channels[0])
    if not mark or mark not in trained.get("fingerprints", ()):
        return []
    until_s = min(stop_s or math.inf, trained["stop_s"] or math.inf)
    return [TRAINED_ON] * (max(start_s, trained["start_s"]) < until_s)


def _against_target(
    trace: Trace,
    target: NDArray[np.float64] | None,
    recording: Recording,
    reading_warnings: Sequence[str],
    max_lag_s: float,
) -> Evaluation:
    if not trace.has_signal.any():
        raise BdbciError(
            f"nothing in this stretch of {recording.name} can be decoded: it is too short, or its "
            "signal is missing. Give a longer one, or check it with `bdbci inspect`."
        )
    warnings = [*reading_warnings, *_implausible(trace)]
    if lost := np.count_nonzero(~trace.has_signal):
        warnings.append(f"{lost} of {len(trace.time_s)} decisions are unscored for lack of signal")
    r2 = None if target is None else r_squared(trace, target)
    if target is None or r2 is None:
        warnings.append("there is no R2: the target is missing or constant in this stretch")
        return Evaluation(None, None, trace, tuple(warnings), {"r2": None})
    return Evaluation(*score_target(trace, target, max_lag_s), trace, tuple(warnings), {"r2": r2})


def _check_labels(recording: Recording, model: Model) -> None:
    """A recording with no labels can still be decoded; one with other labels is a mistake."""
    present = sorted({label.name for label in recording.labels})
    learnt = declaration_of(model.decoder).learns_from == "classes"
    if learnt and present and not model.classes.fits(recording):
        raise BdbciError(
            f"the model's MOVE label is {' or '.join(model.classes.move)}, but the labels of "
            f"{recording.name} are: {', '.join(present)}. Use a recording labelled the same way."
        )


def decode(model: Model, feed: Feed, engine: str) -> Trace:
    """Both engines get the same converter's counts, so they differ in their arithmetic alone."""
    run = model.kernel().run if engine == "fixed" else model.float_engine()
    words, at = np.zeros((feed.n_blocks, DECISION_WORDS)), 0
    with progress_bar("decoding", feed.n_blocks) as bar:
        for counts, flags in feed.counts():
            words[at : at + len(counts)] = run(counts, flags)
            at += len(counts)
            bar.update(len(counts))
    return Trace.from_decisions(words, feed, model.notes.scale)


def check_signal(trace: Trace, feed: Feed) -> list[str]:
    """Refuse a trace with nothing decoded in it; otherwise say what was not decoded, and why."""
    if not len(trace.time_s):
        raise BdbciError(
            f"{feed.n_blocks * feed.block_s:.1f} s of signal is shorter than the decoder's "
            "window. Give a longer stretch."
        )
    warnings = _implausible(trace)
    if trace.has_signal.all():
        return warnings
    names = np.array(feed.frontend.channels)[feed.spoilt_by_channel > 0]
    where = "every channel" if len(names) == len(feed.frontend.channels) else ", ".join(names)
    cause = f"missing (NaN) or flat signal in {where or 'a channel'}"
    if not trace.has_signal.any():
        raise BdbciError(
            f"no window of {feed.recording.name} can be decoded, because of {cause}. Check the "
            "recording with `bdbci inspect`, or train a model without the faulty channels."
        )
    lost = np.count_nonzero(~trace.has_signal)
    warnings.append(
        f"{lost} of {len(trace.time_s)} decisions are IDLE and unscored because of {cause}"
    )
    return warnings


def _implausible(trace: Trace) -> list[str]:
    said = (
        f"{trace.implausible} of {len(trace.time_s)} decisions are IDLE because the signal's "
        "power is far from any in the training data. Check the reference, the unit and the gain"
    )
    return [said] * bool(trace.implausible)
