"""The one plot style."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogFormatter, LogLocator, NullFormatter

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#8a8f98"
_CYCLE = [BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#000000", "#b8a900"]

_STYLE: Any = {
    "text.parse_math": False,  # A "$" in a channel's name is a dollar sign.
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={_CYCLE})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
}


@contextmanager
def styled_figure(width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure outside pyplot, so that no display is needed. Draw and render inside the block."""
    with mpl.rc_context(_STYLE):
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def render_png(figure: Figure) -> bytes:
    _label_log_axes_plainly(figure)
    png = io.BytesIO()
    with warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box; the page's tables still show it.
        warnings.filterwarnings("ignore", message=r"Glyph \d+|Matplotlib currently does not")
        figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return png.getvalue()


def _label_log_axes_plainly(figure: Figure) -> None:
    """Matplotlib labels log axes in mathtext, which this style turns off."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatter):
            low, high = sorted(axis.get_view_interval())
            if high < 300 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
