"""The reports of `spikes` and `bursts`."""

import numpy as np

from bdbci.analyses.figures import parts
from bdbci.analyses.figures.parts import column
from bdbci.analyses.findings import Numbers
from bdbci.analyses.methods.arrays import divide, mean_present
from bdbci.pages import BLUE, GREY, RED, Page

_RASTER_S = 30.0


def figure_spikes(page: Page, found: Numbers) -> None:
    channels = found["channels"]
    names, (start_s, stop_s) = column(channels, "name"), found["span_s"]
    stop_s = min(stop_s, start_s + _RASTER_S)
    caption = f"The spikes of the first {stop_s - start_s:.3g} s, and the rates over all the time."
    with page.figure(caption, height_in=parts.rows_height_in(len(names))) as figure:
        raster, rates = figure.subplots(1, 2, sharey=True, width_ratios=[5, 1])
        for i, row in enumerate(channels):
            raster.vlines(
                row["times_s"][row["times_s"] < stop_s], i - 0.4, i + 0.4, "black", lw=0.5
            )
        raster.set(xlabel="time (s)", xlim=(start_s, stop_s), ylim=(len(names) - 0.5, -0.5))
        parts.name_ticks(raster.yaxis, names)
        rates.barh(np.arange(len(names)), np.nan_to_num(column(channels, "rate_hz")), color=BLUE)
        rates.set_xlabel("spikes/s")
    busiest = [
        channels[i] for i in parts.leading(column(channels, "rate_hz")) if channels[i]["n_spikes"]
    ]
    if busiest:
        titles = [f"{row['name']} ({row['n_spikes']} spikes)" for row in busiest]
        caption = "The mean filtered waveform of the busiest channels, with the threshold."
        with parts.panels(page, caption, titles, "time from trough (ms)", "µV") as plots:
            for axes, row in zip(plots, busiest, strict=True):
                axes.plot(found["waveform_ms"], row["waveform_uv"], color=BLUE)
                axes.axhline(row["threshold_uv"], color=RED, linestyle="--")
    headings = {"name": "Channel", "rms_uv": "Noise RMS (µV)", "threshold_uv": "Threshold (µV)"}
    parts.table(page, channels, {**headings, "n_spikes": "Spikes", "rate_hz": "Spikes/s"})


def figure_bursts(page: Page, found: Numbers) -> None:
    activity, n_active, names = found["activity"], found["n_active"], found["names"]
    times_s = activity.start_s + (np.arange(len(n_active)) + 0.5) * activity.bin_s
    caption = "How many channels are in their own top tenth. Bursts cross the dashed chance level."
    with page.figure(caption, height_in=2.6) as figure:
        axes = figure.subplots()
        axes.plot(times_s, n_active, color=GREY, linewidth=0.5)
        axes.axhline(found["threshold_channels"] + 0.5, color=RED, linestyle="--")
        middles_s = [(burst["start_s"] + burst["stop_s"]) / 2 for burst in found["bursts"]]
        axes.plot(middles_s, column(found["bursts"], "n_channels"), ".", color=RED)
        axes.set(xlabel="time (s)", ylabel="active channels", ylim=0)
    near = np.abs(times_s - times_s[np.nanargmax(n_active)]) <= 5
    centred = activity.values - mean_present(activity.values, 1)[:, None]
    z = divide(centred[:, near], np.sqrt(mean_present(centred**2, 1))[:, None])
    caption = (
        f"Each channel's {activity.measure} about the most synchronous moment. Red marks bursts."
    )
    with page.figure(caption, height_in=parts.rows_height_in(len(names))) as figure:
        axes = figure.subplots()
        image = parts.channel_image(axes, times_s[near], z, names, cmap="Greys", vmin=0, vmax=4)
        axes.autoscale(False)
        axes.plot(middles_s, [-0.5] * len(middles_s), "v", color=RED, markersize=10)
        axes.set_xlabel("time (s)")
        figure.colorbar(image, label="SD above the channel's mean", extend="both")
    if found["bursts"]:
        page.table(
            ["Start (s)", "Duration (s)", "Channels"],
            (
                [f"{b['start_s']:.2f}", b["stop_s"] - b["start_s"], b["n_channels"]]
                for b in found["bursts"]
            ),
        )
