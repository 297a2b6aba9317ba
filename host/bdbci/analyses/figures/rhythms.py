"""The reports of `irasa` and `pac`."""

import numpy as np

from bdbci.analyses.figures import parts
from bdbci.analyses.figures.parts import column
from bdbci.analyses.findings import Numbers
from bdbci.analyses.methods.arrays import decibels, divide
from bdbci.analyses.methods.pac import N_BINS, bin_centres_deg
from bdbci.pages import BLUE, GREY, ORANGE, RED, Page


def figure_irasa(page: Page, found: Numbers) -> None:
    channels, f, pooled = found["channels"], found["frequencies_hz"], found["pooled"]
    caption = "The mean over channels, each scaled to the same aperiodic power. Peaks are marked."
    caption += " A broad peak leaves bumps in the aperiodic part on either side of it."
    with page.figure(caption) as figure:
        left, right = figure.subplots(1, 2)
        left.loglog(f, pooled.total, color=BLUE, label="total")
        left.loglog(f, pooled.aperiodic, color=ORANGE, label="aperiodic")
        left.set(xlabel="frequency (Hz)", ylabel="relative power")
        left.legend(title=f"exponent {found['exponent']:.2f}")
        rhythmic = pooled.total - pooled.aperiodic
        right.axhline(0, color=GREY, linewidth=0.6)
        right.plot(f, rhythmic, color=BLUE)
        for peak_hz in found["peaks_hz"]:
            at = (peak_hz, np.interp(peak_hz, f, rhythmic))
            right.plot(*at, "v", color=RED)
            right.annotate(f"{peak_hz:.3g} Hz", at, (5, 2), textcoords="offset points")
        right.set(xlabel="frequency (Hz)", ylabel="oscillatory power (total - aperiodic)")
    aperiodic = column(channels, "aperiodic_uv2_per_hz")
    excess_db = decibels(1 + divide(column(channels, "oscillatory_uv2_per_hz"), aperiodic))
    limit = np.nanmax(np.abs(excess_db), initial=3)
    caption = "Each channel's power above its own aperiodic spectrum."
    with page.figure(caption, height_in=parts.rows_height_in(len(channels))) as figure:
        axes = figure.subplots()
        style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        image = parts.channel_image(axes, f, excess_db, column(channels, "name"), **style)
        axes.set_xlabel("frequency (Hz)")
        figure.colorbar(image, label="total / aperiodic (dB)")
    headings = {"name": "Channel", "exponent": "Exponent", "offset": "Offset", "r2": "R²"}
    parts.table(page, channels, {**headings, "peaks_hz": "Peaks (Hz)"})


def figure_pac(page: Page, found: Numbers) -> None:
    channels = found["channels"]
    best = [channels[i] for i in parts.leading(column(channels, "modulation_index"))]
    fast, slow = (parts.band_title("", found[key]).strip() for key in ("amplitude_hz", "phase_hz"))
    titles = [f"{r['name']}\nMI {r['modulation_index']:.2g}, q {r['q']:.2g}" for r in best]
    caption = (
        "Amplitude by phase in the channels with the highest index. Without coupling it is flat."
    )
    labels = (f"phase of {slow} (degrees; 0 is the crest)", f"{fast} amplitude (% from mean)")
    with parts.panels(page, caption, titles, *labels, sharey=True) as plots:
        for axes, row in zip(plots, best, strict=True):
            axes.bar(bin_centres_deg(), 100 * (N_BINS * row["distribution"] - 1), 16, color=BLUE)
            axes.axhline(0, color="black", linewidth=0.6)
            axes.set_xticks(range(-180, 181, 90))
    caption = (
        "The index in 1 s windows. So short a window gives a far higher index by chance than the "
        "whole recording does; compare it only with the dashed line."
    )
    with page.figure(caption, height_in=1.6 + parts.rows_height_in(len(channels))) as figure:
        heights = [1.6, parts.rows_height_in(len(channels)) - 0.6]
        top, rest = figure.subplots(2, sharex=True, height_ratios=heights)
        top.plot(found["times_s"], best[0]["sliding_index"], color=BLUE, linewidth=0.6)
        top.axhline(best[0]["sliding_chance"], color=RED, linestyle="--")
        top.set(ylabel="index", title=f"{best[0]['name']}, with its surrogates' 95th percentile")
        sliding = column(channels, "sliding_index")
        style = {"vmin": 0, "vmax": np.nanpercentile(sliding, 99)}
        image = parts.channel_image(
            rest, found["times_s"], sliding, column(channels, "name"), **style
        )
        rest.set_xlabel("time (s)")
        figure.colorbar(image, label="index", extend="max")
    headings = {"name": "Channel", "modulation_index": "Index", "chance_index": "By chance"}
    parts.table(
        page, channels, {**headings, "preferred_phase_deg": "Phase (°)", "p": "p", "q": "q"}
    )
