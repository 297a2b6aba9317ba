"""Pieces that several reports share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from bdbci.analyses.findings import Numbers
from bdbci.analyses.methods.arrays import Floats, Ints
from bdbci.pages import Page

MOST_PANELS = 6
_MOST_TICKS = 64


def column(rows: Sequence[Numbers], *keys: str) -> Any:
    """The array of row[key][next key]... over the rows."""
    values: Sequence[Any] = rows
    for key in keys:
        values = [value[key] for value in values]
    return np.array(values)


def leading(scores: Floats, most: int = MOST_PANELS) -> Ints:
    """The indices of the highest scores that are not NaN."""
    return np.argsort(-scores, kind="stable")[: min(most, int((~np.isnan(scores)).sum()))]


@contextmanager
def panels(
    page: Page,
    caption: str,
    titles: Sequence[str],
    x_label: str,
    y_label: str,
    sharey: bool = False,
) -> Iterator[list[Axes]]:
    """Small plots, three to a row."""
    across = min(3, len(titles))
    down = -(-len(titles) // across)
    with page.figure(caption, max(5.0, 3.0 * across), 0.6 + 2.3 * down) as figure:
        plots: list[Axes] = []
        for i, title in enumerate(titles):
            shared = plots[0] if plots and sharey else None
            plots.append(figure.add_subplot(down, across, i + 1, title=title, sharey=shared))
        figure.supxlabel(x_label, fontsize="medium")
        figure.supylabel(y_label, fontsize="medium")
        yield plots


def rows_height_in(n_rows: int) -> float:
    return 1.8 + 0.1 * min(n_rows, _MOST_TICKS)


def name_ticks(axis: Any, names: Sequence[str], **text: Any) -> None:
    every = -(-len(names) // _MOST_TICKS)
    size = "x-small" if len(names) > 12 else "medium"
    axis.set_ticks(range(0, len(names), every), list(names[::every]), fontsize=size, **text)


def channel_image(
    axes: Axes, x: Floats, values: Floats, names: Sequence[str], **style: Any
) -> AxesImage:
    """values [channel, x] as an image with one named row a channel; x is evenly spaced."""
    half = (x[1] - x[0]) / 2 if len(x) > 1 else 0.5
    extent = (x[0] - half, x[-1] + half, len(names) - 0.5, -0.5)
    # Smoothing would blend neighbouring channels, so long rows are averaged here instead.
    size = max(1, len(x) // 900)
    shown = values[:, : len(x) // size * size].reshape(len(values), -1, size).mean(2)
    axes.set_facecolor("0.85")
    name_ticks(axes.yaxis, names)
    return axes.imshow(shown, aspect="auto", extent=extent, interpolation="nearest", **style)


def band_title(name: str, band_hz: tuple[float, float]) -> str:
    return f"{name.replace('_', ' ')} {band_hz[0]:g}-{band_hz[1]:.3g} Hz"


def table(page: Page, rows: Sequence[Numbers], headings: dict[str, str]) -> None:
    """The keys of `headings` from each row, under their headings."""
    page.table(list(headings.values()), ([row[key] for key in headings] for row in rows))
