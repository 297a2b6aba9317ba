"""A page's section on the weights of a decoder of band power."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bdbci.pages import Page
from bdbci.signals.frontend import Frontend

_STRONGEST = 8


def describe_weights(
    page: Page,
    frontend: Frontend,
    bands_hz: Sequence[tuple[float, float]],
    weights: NDArray[np.float64],
) -> None:
    """`weights` [band, channel] are log-odds of MOVE for an e-fold rise in power."""
    channels, bands = frontend.channels, [f"{low:g}-{high:g} Hz" for low, high in bands_hz]
    page.heading("Weights by channel and band")
    caption = (
        "Red: more power speaks for MOVE. Blue: less does. A weight may also serve to cancel "
        "noise, so it does not locate the activity (Haufe et al. 2014); `bdbci map` does."
    )
    width_in = min(10, 4 + 0.3 * len(channels))
    with page.figure(caption, width_in, 1.8 + 0.32 * len(bands)) as figure:
        axes, most = figure.subplots(), np.abs(weights).max() or 1.0
        image = axes.imshow(weights, "RdBu_r", aspect="auto", vmin=-most, vmax=most, origin="lower")
        axes.set_xticks(range(len(channels)), [name[:20] for name in channels], rotation=90)
        axes.set_yticks(range(len(bands)), bands)
        figure.colorbar(image, label="log-odds for an e-fold\nrise in power")
    strongest = np.unravel_index(np.argsort(-np.abs(weights), None)[:_STRONGEST], weights.shape)
    page.table(
        ["channel", "amplifier input", "band", "weight"],
        [
            [channels[channel], frontend.inputs[channel], bands[band], weights[band, channel]]
            for band, channel in zip(*strongest, strict=True)
        ],
    )
