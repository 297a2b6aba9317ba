"""The reports of `psd` and `ersp`."""

import numpy as np
from matplotlib.colors import FuncNorm

from bdbci.analyses.figures import parts
from bdbci.analyses.figures.parts import column
from bdbci.analyses.findings import Numbers
from bdbci.analyses.methods.arrays import decibels, mean_present, median_present
from bdbci.analyses.signals import USABLE
from bdbci.pages import BLUE, GREY, RED, Page, format_value

_DENSITY = "power density (µV²/Hz)"


def figure_psd(page: Page, found: Numbers) -> None:
    channels, f = found["channels"], found["frequencies_hz"]
    shown = (f > 0) & (f <= 2 * USABLE * f[-1])
    f, names = f[shown], column(channels, "name")
    power = column(channels, "psd_uv2_per_hz")[:, shown]
    with page.figure("Welch spectra, from Hann windows of 1 s that overlap by half.") as figure:
        axes = figure.subplots()
        if len(names) <= 8:
            axes.legend(axes.loglog(f, power.T), names)
        else:
            each = axes.loglog(f, power.T, color=GREY, linewidth=0.4, alpha=0.6)
            median = axes.loglog(f, median_present(power), color=BLUE, linewidth=2)
            axes.legend([each[0], median[0]], ["each channel", "median"])
        if found["mains_hz"]:
            axes.axvline(found["mains_hz"], color=GREY, linestyle=":", linewidth=0.8)
        axes.set(xlabel="frequency (Hz)", ylabel=_DENSITY, xlim=(f[0], f[-1]))
    if "idle_uv2_per_hz" in channels[0]:
        idle, move = (column(channels, f"{s}_uv2_per_hz")[:, shown] for s in ("idle", "move"))
        best = parts.leading(mean_present(np.abs(decibels(move) - decibels(idle)), 1))
        caption = "IDLE and MOVE, in the channels where they differ most."
        if len(best):
            with parts.panels(page, caption, names[best], "frequency (Hz)", _DENSITY) as plots:
                for axes, i in zip(plots, best, strict=True):
                    axes.loglog(f, idle[i], color=BLUE, label="IDLE")
                    axes.loglog(f, move[i], color=RED, label="MOVE")
                plots[0].legend()
    page.table(
        [
            "Channel",
            "RMS (µV)",
            *(f"{parts.band_title(*b)} (µV²)" for b in found["bands_hz"].items()),
        ],
        ([row["name"], row["rms_uv"], *row["band_power_uv2"].values()] for row in channels),
    )


def figure_ersp(page: Page, found: Numbers) -> None:
    channels, f, bands = found["channels"], found["frequencies_hz"], found["bands_hz"]
    names = column(channels, "name")
    strength = np.abs(decibels(1 + np.array([column(channels, "bands", b, "ersp") for b in bands])))
    best = parts.leading(strength.max(0))
    # Half and twice the power look equally strong.
    factor = float(np.clip(10 ** (np.nanmax(strength) / 10), 2, 10))
    norm = FuncNorm(
        (lambda v: np.log(np.maximum(1 + v, 1e-6)), np.expm1), 1 / factor - 1, factor - 1
    )
    ticks = [
        t for t in (-0.9, -0.75, -0.5, -0.25, 0, 0.5, 1, 3, 9) if 1 / factor <= t + 1 <= factor
    ]
    bar: Numbers = {
        "label": "(P - P rest) / P rest",
        "ticks": ticks,
        "extend": "both",
        "format": "%g",
    }
    caption = f"Power against rest over {found['n_trials']} trials, where it changes most."
    with parts.panels(
        page, caption, names[best], "time from MOVE onset (s)", "frequency (Hz)"
    ) as plots:
        for axes, i in zip(plots, best, strict=True):
            mesh = axes.pcolormesh(
                found["times_s"], f, found["course"][i].T, norm=norm, cmap="RdBu_r"
            )
            axes.axvline(0, color="black", linewidth=0.7)
        plots[0].figure.colorbar(mesh, ax=plots, **bar)
    caption = "Every channel, over the first 2.5 s of MOVE."
    with page.figure(caption, height_in=parts.rows_height_in(len(names))) as figure:
        axes = figure.subplots()
        image = parts.channel_image(
            axes, f, column(channels, "ersp"), names, norm=norm, cmap="RdBu_r"
        )
        axes.set_xlabel("frequency (Hz)")
        figure.colorbar(image, **bar)
    page.table(
        ["Channel", *(f"{parts.band_title(*band)} (95% interval)" for band in bands.items())],
        (
            [row["name"]]
            + [
                f"{format_value(b['ersp'])} ({format_value(b['ci'])})"
                for b in row["bands"].values()
            ]
            for row in channels
        ),
    )
