"""The report of `drift`."""

import numpy as np

from bdbci.analyses.figures import parts
from bdbci.analyses.figures.parts import column
from bdbci.analyses.findings import Numbers
from bdbci.pages import BLUE, GREY, RED, Page

_TRENDS = {
    "rho": ("decoder score (rho)", "min_rho"),
    "divergence": ("band-power divergence (nats)", "divergence_limit"),
    "riemann_distance": ("Riemannian distance", None),
    "impedance_kohm": ("impedance (kΩ)", None),
}


def figure_drift(page: Page, found: Numbers) -> None:
    dates, names = found["recordings"], found["channels"]
    numbers = np.arange(1, len(dates) + 1)
    headings = {"number": "No.", "name": "Recording", "advice": "Advice", "rho": "rho"}
    headings |= {"divergence": "Divergence", "riemann_distance": "Riemannian distance"}
    parts.table(page, [{"number": i, **row} for i, row in enumerate(dates, 1)], headings)
    known = [key for key in _TRENDS if np.isfinite(column(dates, key)).any()]
    caption = (
        "Each recording against the first. Dashed lines are the limits; grey lines are channels."
    )
    with page.figure(caption, height_in=2.8) as figure:
        for i, key in enumerate(known):
            label, limit = _TRENDS[key]
            axes = figure.add_subplot(1, len(known), i + 1, xlabel="recording", ylabel=label)
            values = column(dates, key)
            axes.plot(numbers, values, "o-", color=GREY if values.ndim > 1 else BLUE, markersize=4)
            if limit:
                axes.axhline(found[limit], color=RED, linestyle="--")
            axes.set_ylim(min(0, axes.get_ylim()[0]), 1 if key == "rho" else None)
            axes.set_xticks(numbers[:: -(-len(numbers) // 8)])
    caption = "Each channel's divergence from the first recording. Grey is no signal."
    with page.figure(caption, 6, parts.rows_height_in(len(names))) as figure:
        axes = figure.subplots()
        each = column(dates, "channel_divergence").T
        style = {"cmap": "YlOrRd", "vmin": 0, "vmax": 4 * found["divergence_limit"]}
        image = parts.channel_image(axes, numbers.astype(float), each, names, **style)
        axes.set(xlabel="recording", xticks=numbers[:: -(-len(numbers) // 16)])
        figure.colorbar(image, label="nats", extend="max")
