"""Conditions against each other. A run is one observation, since its cues are not independent."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.stats import mannwhitneyu

from bdbci.pages import BLUE, Page

MEASURES = {
    "rho": "rho",
    "lag_s": "lag (s)",
    "false_starts_per_min": "false starts a minute",
    "start_latency_s": "start latency (s)",
    "stop_latency_s": "stop latency (s)",
}
_LEVEL = 0.05

Runs = list[dict[str, Any]]


def compare(runs: Runs, measures: Mapping[str, str] = MEASURES) -> list[dict[str, Any]]:
    """Two-sided rank-sum tests of each pair, with Holm's (1979) correction within a measure."""
    found = []
    for measure in measures:
        groups = _by_condition(runs, measure)
        tests: list[dict[str, Any]] = []
        for pair in combinations(groups, 2):
            first, second = (groups[name] for name in pair)
            u, p = mannwhitneyu(first, second)
            tests.append(
                {
                    "measure": measure,
                    "conditions": list(pair),
                    "runs": [len(first), len(second)],
                    "medians": [float(np.median(first)), float(np.median(second))],
                    "u": float(u),
                    "p": float(p) if np.isfinite(p) else 1.0,  # All the values are equal.
                }
            )
        highest = 0.0
        for rank, test in enumerate(sorted(tests, key=lambda test: test["p"])):
            highest = test["p_holm"] = max(highest, min((len(tests) - rank) * test["p"], 1.0))
        found += tests
    return found


def cautions(runs: Runs, tests: list[dict[str, Any]]) -> list[str]:
    found = []
    if len({run["simulated"] for run in runs}) > 1:
        found.append("simulated runs are mixed with real ones")
    pairs = {(run["condition"], run["decoder"]) for run in runs}
    if len(pairs) > len(dict(pairs)):
        found.append("one condition mixes decoders; name each with `bdbci run --condition`")
    if not tests:
        found.append(
            "nothing is compared: fewer than two conditions have decisions. "
            "Name each run's with `bdbci run --condition`"
        )
    elif any(2 / math.comb(sum(each["runs"]), each["runs"][0]) > _LEVEL for each in tests):
        found.append(
            f"some conditions have too few runs for an exact p below {_LEVEL}, whatever their "
            "difference; it takes four of each"
        )
    return found


def describe(
    page: Page, runs: Runs, tests: list[dict[str, Any]], measures: Mapping[str, str]
) -> None:
    shown = {key: name for key, name in measures.items() if _by_condition(runs, key)}
    conditions = list(dict.fromkeys(run["condition"] for run in runs))
    if shown:
        caption = "Each dot is a run. Boxes span the quartiles, and the line is the median."
        with page.figure(caption, 10, 1.2 + 0.55 * len(conditions)) as figure:
            panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
            for axes, (key, name) in zip(panels, shown.items(), strict=True):
                _boxes(axes, conditions, _by_condition(runs, key))
                axes.set_xlabel(name)
    if tests:
        page.heading("Rank-sum tests")
        page.text("Two-sided. Holm's correction is over the pairs of conditions in each measure.")
        keys = ("runs", "medians", "u", "p", "p_holm")
        page.table(
            ["measure", "conditions", "runs", "medians", "U", "p", "p (Holm)"],
            [
                [measures[t["measure"]], " / ".join(t["conditions"]), *(t[key] for key in keys)]
                for t in tests
            ],
        )
    page.heading("Runs")
    columns = {
        "log": "log",
        "condition": "condition",
        "duration_s": "length (s)",
        **shown,
        "charge_uc": "charge (uC)",
        "faults": "faults",
        "link_losses": "link losses",
        "complete": "complete",
    }
    page.table(list(columns.values()), [[run.get(key) for key in columns] for run in runs])


def _by_condition(runs: Runs, measure: str) -> dict[str, list[float]]:
    groups: dict[str, list[float]] = {}
    for run in runs:
        if run.get(measure) is not None:
            # Rounded, so that values which differ only in floating point are ranked as ties.
            groups.setdefault(run["condition"], []).append(round(run[measure], 6))
    return groups


def _boxes(axes: Axes, conditions: list[str], groups: dict[str, list[float]]) -> None:
    for name, values in groups.items():
        row = conditions.index(name)
        axes.boxplot(
            values,
            positions=[row],
            orientation="horizontal",
            widths=0.6,
            showfliers=False,
            medianprops={"color": "black", "linewidth": 1.6},
        )
        spread = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
        axes.plot(values, row + spread, "o", color=BLUE, markersize=4, alpha=0.8)
    if not any(any(values) for values in groups.values()):
        axes.set_xlim(-0.05, 1)
    axes.set_yticks(range(len(conditions)), [name[:40] for name in conditions])
    axes.set_ylim(len(conditions) - 0.5, -0.5)
