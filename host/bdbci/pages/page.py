"""Building a report block by block. All text is escaped; there is no way to pass markup."""

import base64
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from bdbci.files import PathLike, replacing
from bdbci.pages.style import render_png, styled_figure


class Page:
    """A report. Blocks appear in the order of the calls, below the warnings."""

    def __init__(self, title: str, subtitle: str = "", warnings: Iterable[str] = ()) -> None:
        self._head = {"title": title, "subtitle": subtitle, "warnings": list(warnings)}
        self._blocks: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self._blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        self._blocks.append({"kind": "text", "text": text})

    def code(self, text: str) -> None:
        """Something to copy, such as a command."""
        self._blocks.append({"kind": "code", "text": text})

    def facts(self, facts: Mapping[str, object]) -> None:
        """A row of headline values, each under its name."""
        shown = [(name, format_value(value)) for name, value in facts.items()]
        self._blocks.append({"kind": "facts", "facts": shown})

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        shown = [[format_value(cell) for cell in row] for row in rows]
        self._blocks.append({"kind": "table", "header": header, "rows": shown})

    @contextmanager
    def figure(
        self, caption: str, width_in: float = 9.0, height_in: float = 3.6
    ) -> Iterator[Figure]:
        """Yield a Matplotlib figure in the shared style, and embed it when the block ends."""
        with styled_figure(width_in, height_in) as figure:
            yield figure
            png = base64.b64encode(render_png(figure)).decode("ascii")
        self._blocks.append({"kind": "figure", "png": png, "caption": caption})

    def html(self) -> str:
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("bdbci.pages", "."),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        return templates.get_template("page.html").render(**self._head, blocks=self._blocks)

    def write(self, path: PathLike) -> None:
        """Write the file, whole or not at all."""
        html = self.html()
        with replacing(path) as scratch:
            # A file name that is not UTF-8 reaches the title as lone surrogates.
            scratch.write_text(html, encoding="utf-8", errors="replace")


def format_value(value: object) -> str:
    """A value as a table shows it: three significant digits, and a dash for none or NaN."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return "-"
        return f"{value:.0f}" if 999.5 <= abs(float(value)) < 1e7 else f"{value:.3g}"
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(format_value(each) for each in value) or "-"
    return "-" if value is None else str(value)
