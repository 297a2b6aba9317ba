"""`responsive` and `directions` (Shawki et al. 2025, sections 2.3.4 and 2.5.2)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bdbci.analyses.activity import binned_activity
from bdbci.analyses.findings import Findings, listed, records
from bdbci.analyses.methods import directions
from bdbci.analyses.methods.arrays import Flags, Floats, Ints, mean_present
from bdbci.analyses.methods.spectra import windows_of
from bdbci.analyses.methods.statistics import clustered_in_time, false_discovery_q, kruskal_wallis
from bdbci.analyses.runs.aperture import Range, find_hand_events
from bdbci.analyses.signals import Signals
from bdbci.analyses.timing import Events, label_counts, labelled_events
from bdbci.analyses.trials import BY_TRIAL
from bdbci.errors import BdbciError
from bdbci.progress import progress_bar

_BIN_S, _WINDOW_S = 0.02, 0.1
_RESPONSIVE_P = 0.01
_FEWEST_EVENTS = 3
_RANDOM_SETS = 100
_ABOUT_EVENT_S = (-0.5, 1.0)


def run_responsive(
    signals: Signals,
    at: Sequence[str] | None = None,
    aperture: str | None = None,
    closed_open: Range | None = None,
) -> Findings:
    if aperture is None:
        events = _events(signals, at)
    elif at:
        raise BdbciError("--at and --aperture both say when the events are. Give one of them.")
    else:
        signals, events = _hand_events(signals, aperture, closed_open)
    activity = binned_activity(signals, _BIN_S)
    size = max(1, round(_WINDOW_S / activity.bin_s))
    n_side = max(1, round(1 / (size * activity.bin_s)))
    side_s = n_side * size * activity.bin_s
    trials = windows_of(activity.around(events.onsets_s, -side_s, side_s), size, size).mean(-1)
    whole = np.isfinite(trials).all(2).any(1)
    trials, groups = trials[whole], _checked_groups(signals, events, whole)
    edges_s = np.linspace(-side_s, side_s, 2 * n_side + 1)
    before, after = (
        trials[..., :n_side].mean(2, keepdims=True),
        trials[..., n_side:].mean(2, keepdims=True),
    )
    if len(events.names) == 1:
        values, compared = np.vstack([before, after]), np.repeat([0, 1], len(trials))
        windows_s, contrast = [(0.0, side_s)], f"before and after {events.names[0]}"
    else:
        values, compared = np.concatenate([trials, before, after], 2), groups
        windows_s = [*pairwise(edges_s), (-side_s, 0.0), (0.0, side_s)]
        contrast = listed(events.names)
    each_p = kruskal_wallis(values.reshape(len(values), -1), compared).reshape(values.shape[1:])
    p = np.minimum(np.fmin.reduce(each_p, 1) * len(windows_s), 1)
    best = np.nan_to_num(each_p, nan=1).argmin(1)
    responsive = [signals.names[i] for i in np.argsort(p, kind="stable") if p[i] < _RESPONSIVE_P]
    numbers = {
        "responsive": responsive,
        "n_events": dict(zip(events.names, np.bincount(groups), strict=True)),
        "measure": activity.measure,
        "channels": records(
            name=signals.names, p=p, q=false_discovery_q(p), window_s=[windows_s[i] for i in best]
        ),
    }
    by_group = [trials[groups == group] for group in range(len(events.names))]
    detail = {
        "times_s": (edges_s[:-1] + edges_s[1:]) / 2,
        "means": np.array([mean_present(each) for each in by_group]),
        "errors": np.array(
            [np.sqrt(mean_present((x - mean_present(x)) ** 2) / (len(x) - 1)) for x in by_group]
        ),
    }
    summary = (
        f"{len(responsive)} of {len(p)} channels differ between {contrast} "
        f"(Kruskal-Wallis, p < {_RESPONSIVE_P}): {listed(responsive)}."
    )
    return Findings(summary, numbers, detail)


def run_directions(
    signals: Signals,
    at: Sequence[str] | None = None,
    window_s: Range | None = None,
    shuffles: int = 200,
    seed: int = 0,
) -> Findings:
    events = _events(signals, at)
    if len(events.names) < 2:
        raise BdbciError(
            f"there is 1 direction, {events.names[0]}, and decoding needs 2 or more. "
            "Give each direction its own label, and name them with --at."
        )
    span_s = window_s or _ABOUT_EVENT_S
    if signals.recording.file_format == BY_TRIAL:
        features, measure = _trial_features(signals, events, window_s), "rate as recorded"
    else:
        features, measure = _leaky_features(signals, events, span_s)
    present = np.isfinite(features.sum(2))
    usable = present.sum(0) >= 0.9 * present.sum(0).max()
    signals.note_unusable(usable, span_s[1] - span_s[0])
    whole = np.asarray(present[:, usable].all(1))
    groups = _checked_groups(signals, events, whole)
    names = np.array(signals.names)[usable].tolist()
    numbers = {
        "directions": events.names,
        "n_trials": len(groups),
        "measure": measure,
        **decode(features[whole][:, usable], groups, names, shuffles, np.random.default_rng(seed)),
    }
    lines = [f"{len(groups)} trials in {len(events.names)} directions."]
    lines += [
        f"{title}: {row['accuracy']:.1%} correct (p = {row['p']:.3g}); shuffled labels "
        f"{row['shuffled_accuracy']:.1%}, random channels {row['random_channels_accuracy']:.1%}, "
        f"all channels {row['all_channels_accuracy']:.1%}."
        for title, row in (("Linear SVM", numbers["svm"]), ("k-NN", numbers["knn"]))
    ]
    return Findings("\n".join(lines), numbers)


def _leaky_features(signals: Signals, events: Events, window_s: Range) -> tuple[Floats, str]:
    """[trial, channel, time], and what it measures."""
    activity = binned_activity(signals, _BIN_S)
    if not activity.bin_s <= window_s[1] - window_s[0] <= 60:
        raise BdbciError(
            f"the window, {window_s[0]:g} to {window_s[1]:g} s, must last from "
            f"{activity.bin_s:g} to 60 s. Change --window."
        )
    leaky = activity._replace(values=directions.leaky_rates(activity.values, activity.bin_s))
    # The leak makes steps finer than its time constant redundant.
    every = max(1, round(directions.LEAK_TAU_S / activity.bin_s))
    return leaky.around(events.onsets_s, *window_s)[..., ::-every], activity.measure


def _trial_features(signals: Signals, events: Events, window_s: Range | None) -> Floats:
    """[trial, channel, 1], where the file holds one rate a trial."""
    recording = signals.recording
    if window_s or signals.end - signals.first < recording.n_samples:
        raise BdbciError(
            f"{recording.name} holds one rate a trial, and no times. "
            "Leave out --window, --start and --stop."
        )
    return signals.read(0, signals.end).T[events.onsets_s.astype(int), :, None]


def decode(
    features: Floats, groups: Ints, names: list[str], shuffles: int, rng: np.random.Generator
) -> dict[str, Any]:
    """The paper's four experiments on features [trial, channel, time]."""

    def accuracy(labels: Ints, choose: directions.Chooser) -> Floats:
        bar.update(1)
        predicted = directions.cross_validate(features, labels, choose).predicted
        return np.asarray((predicted == labels).mean(1))

    def these(channels: Ints) -> directions.Chooser:
        return lambda *_: channels

    decoded = directions.cross_validate(features, groups)
    n_chosen = round(np.mean([len(each) for each in decoded.chosen]))
    n_sets = min(shuffles, _RANDOM_SETS)
    with progress_bar("controls", shuffles + n_sets + 1) as bar:
        everything = accuracy(groups, these(np.arange(len(names))))
        shuffled = np.array(
            [accuracy(rng.permutation(groups), directions.tuned_channels) for _ in range(shuffles)]
        )
        random = np.array(
            [accuracy(groups, these(rng.permutation(len(names))[:n_chosen])) for _ in range(n_sets)]
        )
    folds = np.bincount(np.concatenate(decoded.chosen), minlength=len(names))
    numbers: dict[str, Any] = {"channels": records(name=names, folds_chosen=folds)}
    for i, classifier in enumerate(directions.CLASSIFIERS):
        scores, confusion = directions.scores(groups, decoded.predicted[i])
        numbers[classifier] = {
            **scores,
            "p": (1 + (shuffled[:, i] >= scores["accuracy"] - 1e-12).sum()) / (1 + shuffles),
            "shuffled_accuracy": shuffled[:, i].mean(),
            "random_channels_accuracy": random[:, i].mean(),
            "all_channels_accuracy": everything[i],
            "confusion": confusion,
            "shuffled": shuffled[:, i],
            "random_channels": random[:, i],
        }
    return numbers


def _events(signals: Signals, at: Sequence[str] | None) -> Events:
    frequent = [name for name, n in label_counts(signals).items() if n >= _FEWEST_EVENTS]
    # Sorted by length first, so that 45 comes before 135.
    return labelled_events(signals, at or sorted(frequent, key=lambda name: (len(name), name)))


def _hand_events(signals: Signals, name: str, closed_open: Range | None) -> tuple[Signals, Events]:
    """The other channels, and the closings and openings in the named one."""
    (hand,) = signals.recording.pick([name])
    others = tuple(pick for pick in signals.picks if pick != hand)
    if not others:
        raise BdbciError(
            f"there is no channel besides {name}. Name the neural ones with --channels."
        )
    found = find_hand_events(replace(signals, picks=(hand,)), closed_open)[0]
    onsets_s = np.array([event.onset_s for event in found])
    groups = np.array([event.kind == "opening" for event in found], int)
    return replace(signals, picks=others), Events(["closing", "opening"], onsets_s, groups)


def _checked_groups(signals: Signals, events: Events, whole: Flags) -> Ints:
    """The groups of the events that have unbroken signal about them, if there are enough."""
    groups = events.groups[whole]
    counts = np.bincount(groups, minlength=len(events.names))
    if counts.min() < _FEWEST_EVENTS:
        raise BdbciError(
            f"there are {counts.min()} '{events.names[counts.argmin()]}' events with unbroken "
            f"signal about them, and {_FEWEST_EVENTS} are needed. "
            "Choose other events or a longer span."
        )
    if dropped := len(events.groups) - len(groups):
        signals.notes.append(f"{dropped} events were left out: too near a gap or an end.")
    if clustered_in_time(groups):
        signals.notes.append(
            "the conditions are not interleaved evenly, so slow drift can pass for an effect "
            "and the p values may be too small."
        )
    return groups
