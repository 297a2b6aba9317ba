"""What the demos of every effector share."""

from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from bdbci.files import replacing
from bdbci.pages import Page
from bdbci.pages.style import render_png, styled_figure


def simulated_warning(effector: str) -> str:
    return (
        f"The subject, electrodes and {effector} are simulated. Nothing here has run on a physical "
        "board, and it predicts nothing about a person."
    )


def show_picture(
    page: Page,
    path: Path,
    caption: str,
    size_in: tuple[float, float],
    draw: Callable[[Figure], None],
) -> None:
    """On the page, and in a file of its own."""
    with page.figure(caption, *size_in) as figure:
        draw(figure)
    with styled_figure(*size_in) as figure, replacing(path) as scratch:
        draw(figure)
        scratch.write_bytes(render_png(figure))


def table_lines(rows: Sequence[Sequence[str]], name_width: int, cell_width: int) -> list[str]:
    return [
        name.ljust(name_width) + "".join(cell.rjust(cell_width) for cell in cells)
        for name, *cells in rows
    ]
