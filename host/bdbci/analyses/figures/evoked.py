"""The report of `sep`."""

import numpy as np

from bdbci.analyses.figures import parts
from bdbci.analyses.figures.parts import column
from bdbci.analyses.findings import Numbers
from bdbci.analyses.methods.evoked import COMPONENTS_MS
from bdbci.analyses.methods.statistics import ALPHA
from bdbci.pages import GREY, Page


def figure_sep(page: Page, found: Numbers) -> None:
    dates = found["recordings"]
    names = column(dates[0]["channels"], "name")
    sizes = [column(d["channels"], part, "amplitude_uv") for d in dates for part in COMPONENTS_MS]
    best = parts.leading(np.fmax.reduce(sizes))
    caption = "The average response where it is largest. The early and late windows are shaded."
    labels = ("time from stimulus (ms)", "µV (positive up)")
    with parts.panels(page, caption, names[best], *labels, sharey=True) as plots:
        for axes, i in zip(plots, best, strict=True):
            for window_ms in COMPONENTS_MS.values():
                axes.axvspan(*window_ms, color=GREY, alpha=0.15, linewidth=0)
            axes.axvline(0, color="black", linewidth=0.6)
            lines = [axes.plot(d["times_ms"], d["channels"][i]["average_uv"])[0] for d in dates]
        plots[0].figure.legend(lines, column(dates, "name"), loc="outside upper center", ncols=3)
    caption = "Mean absolute amplitude with its 95% bootstrap interval. A tick is what noise gives."
    caption += (
        f" A star is growth from the first date to the last, q < {ALPHA}."
        if found["growth"]
        else ""
    )
    with page.figure(caption, height_in=5) as figure:
        plots = list(figure.subplots(2, sharex=True))
        for axes, (part, (first_ms, last_ms)) in zip(plots, COMPONENTS_MS.items(), strict=True):
            for i, date in enumerate(dates):
                x = np.arange(len(names)) + 0.6 * ((i + 0.5) / len(dates) - 0.5)
                axes.vlines(x, *column(date["channels"], part, "ci_uv").T, color=f"C{i}")
                axes.plot(
                    x, column(date["channels"], part, "amplitude_uv"), "o", color=f"C{i}", ms=4
                )
                axes.plot(x, column(date["channels"], part, "noise_uv"), "_", color="black")
            for i, row in enumerate(r for r in found["growth"] if r["component"] == part):
                if row["q"] < ALPHA:
                    axes.plot(i, 0.97, "k*", transform=axes.get_xaxis_transform())
            axes.set(
                ylabel=f"{part}, {first_ms:g}-{last_ms:g} ms (µV)", xlim=(-0.5, len(names) - 0.5)
            )
            axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        parts.name_ticks(plots[1].xaxis, names, rotation=90 if len(names) > 8 else 0)
    if found["growth"]:
        page.heading("From the first date to the last")
        headings = {"channel": "Channel", "component": "Component", "change_uv": "Change (µV)"}
        parts.table(page, found["growth"], {**headings, "ratio": "Ratio", "p": "p", "q": "q"})
    for date in dates:
        page.heading(date["name"])
        page.table(
            [
                "Channel",
                "Trials",
                *(h for p in COMPONENTS_MS for h in (f"{p} (µV)", "95%", "noise")),
            ],
            (
                [row["name"], row["n_trials"], *(v for p in COMPONENTS_MS for v in row[p].values())]
                for row in date["channels"]
            ),
        )
