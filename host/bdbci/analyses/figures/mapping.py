"""The report of `bdbci map`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from bdbci.analyses.electrodes import nearest_distances
from bdbci.analyses.figures.parts import band_title, column, name_ticks, rows_height_in
from bdbci.analyses.findings import Numbers
from bdbci.analyses.methods.quality import FLAGS
from bdbci.analyses.methods.statistics import ALPHA
from bdbci.pages import BLUE, GREY, RED, Page, format_value


def figure_map(page: Page, found: Numbers) -> None:
    bands, channels = found["bands_hz"], found["channels"]
    if found["train_options"]:
        page.text("Give these options to bdbci train:")
        page.code(found["train_options"])
    width, height = np.nanmax(found["xy"], 0) - np.nanmin(found["xy"], 0) + 2 * _diameter(found)
    down = -(-len(bands) // 2)
    caption = (
        f"MOVE against IDLE, with the electrodes {found['view']}. Blue is less power in MOVE and "
        f"red more. A black ring is q < {ALPHA}, a bold name is selected, and a cross is flagged."
    )
    with page.figure(caption, 10, down * (0.5 + np.clip(4.3 * height / width, 1, 5))) as figure:
        for i, (band, band_hz) in enumerate(bands.items()):
            axes = figure.add_subplot(down, 2, i + 1, title=band_title(band, band_hz))
            discs = _electrodes(axes, found, band)
        figure.colorbar(discs, ax=figure.axes, label="effect size (Cohen's d)", shrink=0.7)
    caption = f"The change in power with its 95% interval over blocks; in colour where q < {ALPHA}."
    with page.figure(caption, height_in=rows_height_in(len(channels))) as figure:
        plots = figure.subplots(1, len(bands), sharey=True, squeeze=False)[0]
        for axes, (band, band_hz) in zip(plots, bands.items(), strict=True):
            change, q = (column(channels, "bands", band, key) for key in ("change_db", "q"))
            colours = np.where(q < ALPHA, np.where(change > 0, RED, BLUE), GREY)
            at = np.arange(len(channels))
            axes.axvline(0, color="black", linewidth=0.6)
            axes.hlines(at, *column(channels, "bands", band, "ci_db").T, colors=colours)
            axes.scatter(change, at, 12, colours)
            axes.set(title=band_title(band, band_hz), xlabel="MOVE - IDLE (dB)")
        name_ticks(plots[0].yaxis, column(channels, "name"))
        plots[0].set_ylim(len(channels) - 0.5, -0.5)
    page.table(
        [
            "Channel",
            "Selected",
            "Flags",
            *(f"{band.replace('_', ' ')}: dB, d, q" for band in bands),
        ],
        (
            [row["name"], row["selected"], row["flags"]]
            + [
                format_value([b["change_db"], b["effect_size"], b["q"]])
                for b in row["bands"].values()
            ]
            for row in channels
        ),
    )
    for flag, meaning in FLAGS.items():
        if any(flag in row["flags"] for row in channels):
            page.text(f"{flag}: {meaning}.")


def _diameter(found: Numbers) -> float:
    if len(found["xy"]) == 1:
        return 1.0
    extent = (np.nanmax(found["xy"], 0) - np.nanmin(found["xy"], 0)).max()
    return float(max(0.9 * np.percentile(nearest_distances(found["xy"]), 25), extent / 40))


def _electrodes(axes: Axes, found: Numbers, band: str) -> EllipseCollection:
    placed = np.isfinite(found["xy"]).all(1)
    xy, diameter = found["xy"][placed], _diameter(found)
    channels = [row for row, has in zip(found["channels"], placed, strict=True) if has]
    sizes = [column(channels, "bands", each, "effect_size") for each in found["bands_hz"]]
    limit = np.nanmax(np.abs(sizes), initial=1.0)
    effect, q = (column(channels, "bands", band, key) for key in ("effect_size", "q"))
    discs = EllipseCollection(
        diameter,
        diameter,
        0,
        units="xy",
        offsets=xy,
        offset_transform=axes.transData,
        cmap="RdBu_r",
        edgecolors=np.where(q < ALPHA, "black", "0.75"),
        linewidths=np.where(q < ALPHA, 1.6, 0.5),
    )
    discs.set_array(effect)
    discs.set_clim(-limit, limit)
    axes.add_collection(discs)
    low, high = xy.min(0) - 0.7 * diameter, xy.max(0) + 0.7 * diameter
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    diameter_pt = min(290 * diameter / (high - low).max(), 60)
    for row, (x, y), size in zip(channels, xy, effect, strict=True):
        if row["flags"]:
            axes.plot(x, y, "x", color=GREY, markersize=0.75 * diameter_pt)
        name = row["name"].rstrip(".")
        axes.text(
            x,
            y,
            name,
            ha="center",
            va="center",
            color="white" if abs(size) > 0.6 * limit else "black",
            fontsize=np.clip(1.4 * diameter_pt / max(len(name), 3.5), 3.5, 10),
            fontweight="bold" if row["selected"] else "normal",
        )
    return discs
