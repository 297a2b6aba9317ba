"""The report of `aperture`."""

import numpy as np

from bdbci.analyses.findings import Numbers
from bdbci.analyses.methods.aperture import CLOSED_PERCENT, OPEN_PERCENT
from bdbci.pages import BLUE, GREY, RED, Page

_COLOURS = {"closing": RED, "opening": BLUE}


def figure_aperture(page: Page, found: Numbers) -> None:
    times_s, percent = found["times_s"], found["percent"]
    lags_s = np.linspace(-1, 2, 301)
    caption = "The aperture with each event's onset, and the events aligned on their onsets."
    with page.figure(caption, height_in=5.2) as figure:
        plots = figure.subplot_mosaic([["trace", "trace"], ["closing", "opening"]], sharey=True)
        plots["trace"].plot(times_s, percent, color=GREY, linewidth=0.7)
        plots["trace"].set(xlabel="time (s)", ylabel="aperture (%)")
        for kind, colour in _COLOURS.items():
            onsets_s = np.array([e["onset_s"] for e in found["events"] if e["kind"] == kind])
            marker = "v" if kind == "closing" else "^"
            plots["trace"].plot(
                onsets_s, np.interp(onsets_s, times_s, percent), marker, color=colour, ms=4
            )
            aligned = np.interp(lags_s[:, None] + onsets_s, times_s, percent, np.nan, np.nan)
            plots[kind].plot(lags_s, aligned, color=colour, linewidth=0.6, alpha=0.5)
            plots[kind].axvline(0, color="black", linewidth=0.6)
            plots[kind].set(title=f"{len(onsets_s)} {kind}s", xlabel="time from onset (s)")
        plots["closing"].set_ylabel("aperture (%)")
        for axes in plots.values():
            for level in (CLOSED_PERCENT, OPEN_PERCENT):
                axes.axhline(level, color="black", linestyle=":", linewidth=0.6)
    page.table(
        ["Event", "Onset (s)", "Reached (s)"],
        ([e["kind"], f"{e['onset_s']:.2f}", f"{e['reached_s']:.2f}"] for e in found["events"]),
    )
