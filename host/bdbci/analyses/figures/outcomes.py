"""The report of `outcomes`."""

import numpy as np

from bdbci.analyses.figures import parts
from bdbci.analyses.figures.parts import column
from bdbci.analyses.findings import Numbers
from bdbci.pages import BLUE, GREY, Page


def figure_outcomes(page: Page, found: Numbers) -> None:
    if test := found["wilcoxon"]:
        page.heading("Wilcoxon signed-rank test")
        page.facts(
            {"n": test["n"], "unchanged": test["n_zero"], "W+": test["w_plus"]}
            | {"Z": test["z"], "r": test["r"], "exact p": test["p"]}
        )
        scores = np.array([column(test["subjects"], when) for when in ("before", "after")])
        with page.figure("Each subject's score, and the medians in blue.", 4.5) as figure:
            axes = figure.subplots()
            axes.plot([0, 1], scores, "o-", color=GREY, alpha=0.7, markersize=4)
            axes.hlines(np.median(scores, 1), [-0.12, 0.88], [0.12, 1.12], BLUE, linewidth=3)
            axes.set_xticks([0, 1], [test["before"], test["after"]])
            axes.set(ylabel="score", xlim=(-0.4, 1.4))
        headings = {"name": "Subject", "before": test["before"], "after": test["after"]}
        parts.table(page, test["subjects"], headings)
    if icc := found["icc"]:
        page.heading("Agreement between raters")
        page.table(
            ["Of", "ICC", "95% interval", "F", "df", "p"],
            (
                [title, icc[key], icc[f"{key}_ci"], icc["f"], icc["df"], icc["p"]]
                for key, title in (
                    ("icc3", "one rater, ICC(3,1)"),
                    ("icc3k", "their mean, ICC(3,k)"),
                )
            ),
        )
        ratings = found["ratings"]
        caption = "Each rater against the mean of the others. Larger dots stand for more scores."
        labels = ("mean of the other raters", "this rater")
        with parts.panels(page, caption, found["raters"], *labels, sharey=True) as plots:
            for axes, own in zip(plots, ratings.T, strict=True):
                others = (ratings.sum(1) - own) / (ratings.shape[1] - 1)
                points, counts = np.unique([others, own], axis=1, return_counts=True)
                axes.plot(*[[ratings.min(), ratings.max()]] * 2, color=GREY, linewidth=0.7)
                axes.scatter(points[0], points[1], 16 * np.sqrt(counts), BLUE)
