"""What a page says of one run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bdbci.decoders.measures import headings
from bdbci.device import events
from bdbci.pages import BLUE, GREY, RED, Page
from bdbci.reports.comparison import MEASURES
from bdbci.reports.run_picture import draw_run
from bdbci.reports.summary import host_decoder
from bdbci.runs import entries
from bdbci.runs.reader import Log
from bdbci.runs.record import RunRecord

WINDOW_S = 300.0  # the most that one timeline can show
_MOST_WINDOWS = 3
_MOST_ROWS = 200
_LOST = {
    "decisions": "decisions",
    "blocks": "blocks of signal",
    "events": "steps, swings, trains or hand commands",
}

DEFINITIONS = (
    "rho is the correlation of the decoded state with the cue, at the best lag. A false start is "
    "a change to MOVE during an IDLE cue; they are counted per minute of IDLE. Latencies are "
    "medians, from a cue until the state agrees, and include the subject's reaction."
)


def describe(page: Page, log: Log, summary: dict[str, Any]) -> None:
    header, on_host = log.header, host_decoder(log)
    named = MEASURES | headings(header.notes) if header.jobs["decode"] else {}
    named = {key: name for key, name in named.items() if key in summary}
    named |= {"duration_s": "length (s)", "decisions": "decisions"}
    if header.effector == "exoskeleton":
        named |= {"steps": "steps", "charge_uc": "charge (uC)"}
    named |= {"charge_uc": "charge (uC)"} if on_host else {}
    named |= {"hand_closings": "closings of the hand"} if header.jobs.get("hand") else {}
    named |= {"faults": "faults", "link_losses": "link losses", "complete": "complete"}
    page.facts(
        {name: "none" if summary[key] == [] else summary[key] for key, name in named.items()}
    )
    if log.header.jobs["decode"]:
        page.text(DEFINITIONS + _unanswered(log.record))
    if on_host:
        on_host.describe_run(page, log)
    else:
        page.heading("Timeline")
        for start_s in _choose_windows(page, log):
            draw_timeline(page, log, start_s, "")
    _stimulation(page, log, summary)
    _happenings(page, log)
    _losses(page, log)
    _settings(page, log)


def draw_timeline(page: Page, log: Log, start_s: float, title: str) -> None:
    stop_s = max(min(start_s + WINDOW_S, log.duration_s), start_s + 1)
    record = replace(log.record, duration_s=log.duration_s).between(start_s, stop_s)
    gaps = [each for each in log.gaps if each.stop_s > start_s and each.start_s < stop_s]
    caption = f"From {start_s:.0f} s to {stop_s:.0f} s." + " Grey marks what was lost." * bool(gaps)
    with page.figure(caption, 10, 4.4) as figure:
        draw_run(figure, record, log.header.notes, title)
        for axes in figure.axes:
            bars = [(gap.start_s, gap.stop_s - gap.start_s) for gap in gaps]
            where = axes.get_xaxis_transform()
            axes.broken_barh(bars, (0, 1), transform=where, color=GREY, alpha=0.25, zorder=0)
            for fault in log.of(events.Faulted):
                axes.axvline(min(fault.time_s, log.duration_s), color=RED, linewidth=3)
            axes.set_xlim(start_s, stop_s)


def _unanswered(record: RunRecord) -> str:
    cues = len(record.move_cues)
    return f" A start was timed in {len(record.latencies_s(move=True))} of {cues} MOVE cues."


def _choose_windows(page: Page, log: Log) -> list[float]:
    """All of a short run. A long one gets an overview, and its first, worst and last parts."""
    starts_s = np.arange(0, max(log.cued_s - 1, 1), WINDOW_S)
    if len(starts_s) <= _MOST_WINDOWS:
        return list(starts_s)
    stops_s = np.minimum(starts_s + WINDOW_S, log.cued_s)
    scores = [log.record.between(a, b).score(a) for a, b in zip(starts_s, stops_s, strict=True)]
    rhos = np.array([score.rho if score else np.nan for score in scores])
    caption = "The whole run. Its first, worst and last five minutes follow."
    with page.figure(caption, 10, 3.2) as figure:
        top, bottom = figure.subplots(2, sharex=True)
        top.plot((starts_s + stops_s) / 120, rhos, "o-", color=BLUE, markersize=3)
        top.set(ylabel="rho in 5 min", ylim=(min(0, *np.nan_to_num(rhos)) - 0.05, 1.05))
        trains = log.of(events.Train)
        times_s = [0, *(each.time_s for each in trains), log.duration_s]
        charge_mc = np.cumsum([0, *(each.charge_nc for each in trains), 0]) / 1e6
        bottom.step(np.divide(times_s, 60), charge_mc, where="post", color=RED)
        bottom.set(ylabel="logged charge (mC)", xlabel="time (min)", xlim=(0, log.duration_s / 60))
        bottom.set_ylim(0, 1.05 * charge_mc[-1] or 1)
        for outage in log.outages:
            top.axvspan(outage.start_s / 60, outage.stop_s / 60, color=GREY, alpha=0.4)
    return sorted({starts_s[0], starts_s[np.nan_to_num(rhos, nan=2).argmin()], starts_s[-1]})


def _stimulation(page: Page, log: Log, summary: dict[str, Any]) -> None:
    if not summary["stimulation"]:
        return
    page.heading("Stimulation")
    ohms = {each.leg: each.access_ohm for each in log.of(events.Impedance)}
    settings, counts = [], []
    for name, leg in summary["stimulation"].items():
        given = log.header.stimulation[name]
        residuals_mv = [abs(each.residual_mv) for each in log.of(events.Train) if each.leg == name]
        keys = ("contacts", "current_ma", "frequency_hz", "phase_us")
        measured = (ohms.get(name), max(residuals_mv, default=None))
        settings.append([name, *(given[key] for key in keys), *measured])
        for source, by in (("logged", "the log"), ("device", "the device")):
            total = leg[source]
            row = [total["trains"], total["pulses"], total["charge_nc"] / 1000] if total else []
            counts.append([name, by, *(row or [None] * 3)])
    page.table(["leg", "contacts", "mA", "Hz", "us a phase", "Ohm", "most residual mV"], settings)
    page.table(["leg", "counted by", "trains", "pulses", "charge (uC)"], counts)
    page.text("Charge is that of the first phases. It and the pulses include the impedance check.")


def _happenings(page: Page, log: Log) -> None:
    told = [(each.time_s, *words) for each in log.events if (words := entries.in_words(each))]
    _long_table(page, "Notes, faults and alarms", ["time (s)", "what", ""], sorted(told))


def _losses(page: Page, log: Log) -> None:
    rows = [(g.start_s, f"{g.stop_s:.2f}", _LOST[g.what], g.missing) for g in log.gaps]
    _long_table(page, "Gaps", ["from (s)", "to (s)", "lost", "how many"], rows)


def _long_table(page: Page, heading: str, header: list[str], rows: Sequence[Sequence[Any]]) -> None:
    """The first column is a time."""
    if rows:
        page.heading(heading)
        page.table(header, [[f"{time_s:.2f}", *rest] for time_s, *rest in rows[:_MOST_ROWS]])
    if len(rows) > _MOST_ROWS:
        page.text(f"And {len(rows) - _MOST_ROWS} more, which `bdbci export` writes.")


def _settings(page: Page, log: Log) -> None:
    header = log.header
    errors_s = [each.error_s for each in log.of(entries.Synced)]
    page.heading("The run")
    page.table(
        ["", ""],
        [
            ["ended", header.ended or "not known"],
            ["jobs", [name for name, chosen in header.jobs.items() if chosen]],
            ["IDLE and MOVE cues (s)", list((header.cues or {}).values())],
            ["device, firmware", [header.device_id, header.firmware]],
            ["decoder, model", [header.decoder, header.model_id]],
            ["MOVE above, IDLE below", header.thresholds],
            ["raw signal (s)", len(log.blocks) * log.block_s],
            ["clocks agree within (ms, median)", 1000 * np.median(errors_s) if errors_s else None],
            ["bdbci", header.bdbci],
        ],
    )
