"""The report of `correlation`."""

from bdbci.analyses.figures import parts
from bdbci.analyses.figures.parts import column
from bdbci.analyses.findings import Numbers
from bdbci.pages import BLUE, GREY, Page


def figure_correlation(page: Page, found: Numbers) -> None:
    if curve := found["by_distance"]:
        caption = "Each pair of channels after a 1 Hz high-pass, and the mean at each distance."
        with page.figure(caption, 7) as figure:
            axes = figure.subplots()
            axes.axhline(0, color="black", linewidth=0.6)
            axes.plot(*found["pairs"], ".", color=GREY, alpha=0.5, markeredgewidth=0)
            axes.plot(column(curve, "distance_mm"), column(curve, "r"), "o-", color=BLUE)
            axes.set(xlabel="distance (mm)", ylabel="Pearson's r", xlim=0, ylim=(None, 1.02))
    names = column(found["channels"], "name")
    side_in = 2 + parts.rows_height_in(len(names))
    with page.figure("The correlation of every pair.", side_in, side_in - 1) as figure:
        axes = figure.subplots()
        axes.set_facecolor("0.85")
        r = column(found["channels"], "r")
        image = axes.imshow(r, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
        parts.name_ticks(axes.xaxis, names, rotation=90)
        parts.name_ticks(axes.yaxis, names)
        figure.colorbar(image, label="Pearson's r", shrink=0.7)
    if curve:
        parts.table(page, curve, {"distance_mm": "Distance (mm)", "r": "Mean r"})
