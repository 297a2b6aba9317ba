"""The reports of `responsive` and `directions`."""

import numpy as np

from bdbci.analyses.figures import parts
from bdbci.analyses.figures.parts import column
from bdbci.analyses.findings import Numbers
from bdbci.pages import BLUE, GREY, ORANGE, RED, Page

_CLASSIFIERS = {"svm": "Linear SVM", "knn": "k-NN"}


def figure_responsive(page: Page, found: Numbers) -> None:
    channels, times_s = found["channels"], found["times_s"]
    best = parts.leading(-column(channels, "p"))
    titles = [f"{channels[i]['name']} (p {channels[i]['p']:.2g})" for i in best]
    caption = "Mean and standard error over events, in the channels with the smallest p."
    with parts.panels(page, caption, titles, "time from event (s)", found["measure"]) as plots:
        for axes, i in zip(plots, best, strict=True):
            axes.axvline(0, color="black", linewidth=0.6)
            lines = axes.plot(times_s, found["means"][:, i].T)
            for line, mean, error in zip(
                lines, found["means"][:, i], found["errors"][:, i], strict=True
            ):
                axes.fill_between(
                    times_s, mean - error, mean + error, color=line.get_color(), alpha=0.2, lw=0
                )
        labels = [f"{name} (n = {n})" for name, n in found["n_events"].items()]
        plots[0].figure.legend(lines, labels, loc="outside upper center", ncols=4)
    headings = {"name": "Channel", "p": "p (corrected for windows)", "q": "q (and for channels)"}
    parts.table(page, channels, {**headings, "window_s": "Clearest window (s)"})


def figure_directions(page: Page, found: Numbers) -> None:
    names = found["directions"]
    caption = "Accuracy on held-out trials beside the three controls, and where the errors fall."
    with page.figure(caption, height_in=7) as figure:
        plots = figure.subplots(2, 2, height_ratios=[2, 3])
        for (top, bottom), (key, title) in zip(plots.T, _CLASSIFIERS.items(), strict=True):
            row = found[key]
            edges = np.linspace(0, 100, min(found["n_trials"], 50) + 1)
            top.hist(100 * row["shuffled"], edges, color=GREY, label="shuffled labels")
            top.hist(
                100 * row["random_channels"],
                edges,
                color=ORANGE,
                alpha=0.7,
                label="random channels",
            )
            top.axvline(
                100 * row["all_channels_accuracy"], color=BLUE, linestyle="--", label="all channels"
            )
            top.axvline(100 * row["accuracy"], color=RED, label="chosen channels")
            top.set(title=title, xlabel="accuracy (%)", ylabel="runs", xlim=(0, 102))
            shares = row["confusion"] / row["confusion"].sum(1, keepdims=True)
            bottom.imshow(shares, cmap="Blues", vmin=0, vmax=1)
            for true, called in np.argwhere(row["confusion"]):
                colour = "white" if shares[true, called] > 0.5 else "black"
                count = str(row["confusion"][true, called])
                bottom.text(called, true, count, ha="center", va="center", color=colour)
            parts.name_ticks(bottom.xaxis, names, rotation=90 if max(map(len, names)) > 4 else 0)
            parts.name_ticks(bottom.yaxis, names)
            bottom.set(xlabel="decoded", ylabel="true")
        figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    rows = [{"name": title, **found[key]} for key, title in _CLASSIFIERS.items()]
    scores = {
        key: key.capitalize() for key in ("accuracy", "precision", "recall", "specificity", "f1")
    }
    parts.table(page, rows, {"name": "Classifier", **scores, "p": "p"})
    chosen = sorted(found["channels"], key=lambda row: -row["folds_chosen"])
    headings = {"name": "Channel", "folds_chosen": "Folds that chose it"}
    parts.table(page, [row for row in chosen if row["folds_chosen"]], headings)
