"""A logged run in figures, with whatever its reader should be warned of."""

from dataclasses import fields
from statistics import median
from typing import Any

from bdbci.decoders import DECODERS, find_decoder
from bdbci.decoders.interface import HostDecoder, Scores
from bdbci.decoders.measures import more_scores
from bdbci.device.events import Faulted, HandMoved, Pulse, Train
from bdbci.device.session import Jobs
from bdbci.runs.cautions import cautions
from bdbci.runs.entries import SetPointSent, Totalled
from bdbci.runs.jobs import limitations
from bdbci.runs.reader import Log
from bdbci.runs.record import RunRecord

_COUNTED = ("trains", "pulses", "charge_nc")
_POOR_RHO = 0.5
_MOST_UNAPPLIED_SHARE = 0.1


def summarise(log: Log) -> dict[str, Any]:
    header, record = log.header, log.record
    score, legs = record.score(), stimulation(log)
    surface_uc = sum(each.measured_ua * each.phase_us for each in log.of(Pulse)) / 1e6
    return {
        "log": str(log.path),
        "condition": header.condition,
        "simulated": header.simulated,
        "complete": log.complete,
        "ended": header.ended,
        "duration_s": log.duration_s,
        "device_id": header.device_id,
        "model_id": header.model_id,
        "decoder": header.decoder,
        "decisions": len(log.trace.time_s) + len(log.of(SetPointSent)),
        "rho": score.rho if score else None,
        "lag_s": score.lag_s if score else None,
        **control(record),
        **decoder_scores(log),
        "hand_closings": sum(each.command == "close" for each in log.of(HandMoved)),
        "steps": len(record.steps),
        "trains": len(record.trains),
        "charge_uc": round(sum(leg["charge_uc"] for leg in legs.values()) + surface_uc, 3),
        "stimulation": legs,
        "faults": [each.fault for each in log.of(Faulted)],
        "link_losses": len(log.outages),
        "lost": {
            what: sum(gap.missing for gap in log.gaps if gap.what == what)
            for what in ("decisions", "blocks", "events")
        },
    }


def host_decoder(log: Log) -> HostDecoder | None:
    """The decoder, if it ran on the host."""
    name = log.header.decoder
    decoder = find_decoder(name) if name in DECODERS and log.of(SetPointSent) else None
    return decoder if isinstance(decoder, HostDecoder) else None


def decoder_scores(log: Log) -> Scores:
    if decoder := host_decoder(log):
        return decoder.run_scores(log)
    if not len(log.trace.time_s):
        return {}
    return more_scores(log.header.notes, log.record.trace, log.record.moves_s())


def control(record: RunRecord) -> dict[str, float | None]:
    starts_s, stops_s = record.latencies_s(move=True), record.latencies_s(move=False)
    return {
        "false_starts_per_min": record.false_starts_per_min(),
        "start_latency_s": median(starts_s) if starts_s else None,
        "stop_latency_s": median(stops_s) if stops_s else None,
    }


def stimulation(log: Log) -> dict[str, dict[str, Any]]:
    """Each leg's logged trains beside the device's own totals. Probes count but for `trains`."""
    legs = {}
    for leg in log.header.stimulation if log.header.jobs["stimulate"] else ():
        trains = [each for each in log.of(Train) if each.leg == leg]
        logged = {
            "trains": sum(not each.probe for each in trains),
            "pulses": sum(each.pulses for each in trains),
            "charge_nc": sum(each.charge_nc for each in trains),
        }
        totals = [each for each in log.of(Totalled) if each.leg == leg]
        final = totals[-1] if totals and totals[-1].final else None
        # With no final word, the least that was delivered: the last total, and all logged since.
        since = [each for each in trains if totals and each.time_s > totals[-1].time_s]
        known_nc = sum(each.charge_nc for each in since) + (totals[-1].charge_nc if totals else 0)
        legs[leg] = {
            "logged": logged,
            "device": {key: getattr(final, key) for key in _COUNTED} if final else None,
            "charge_uc": max(known_nc, logged["charge_nc"]) / 1000,
        }
    return legs


def warnings(log: Log, summary: dict[str, Any]) -> list[str]:
    known = {each.name for each in fields(Jobs)}
    jobs = Jobs(**{name: chosen for name, chosen in log.header.jobs.items() if name in known})
    found = cautions(log) + limitations(log.header.notes, jobs)
    found += [f"the fault {e.fault} ended the run. {e.advice}" for e in log.of(Faulted)]
    if lost := [f"{count} {what}" for what, count in summary["lost"].items() if count]:
        found.append(f"{', '.join(lost)} were lost; the gaps are marked, and not scored")
    for name, leg in summary["stimulation"].items():
        logged, device = leg["logged"], leg["device"]
        if device is None:
            found.append(f"the device gave no last total for the {name} leg; it may have had more")
        elif device != logged:
            found.append(
                f"the device counts {device['trains']} trains and {device['charge_nc'] / 1000:.1f} "
                f"uC for the {name} leg, and the log {logged['trains']} and "
                f"{logged['charge_nc'] / 1000:.1f} uC; the charge given is the larger"
            )
    if log.record.fell_back:
        time_s, reason = log.record.fell_back
        found.append(f"full duplex fell back to interleaving at {time_s:.1f} s: {reason}")
    if summary["simulated"] and summary["rho"] is not None and summary["rho"] < _POOR_RHO:
        found.append(
            "the decisions hardly follow the cues. On the virtual bench that is to be expected, "
            "unless the model was trained on the simulated subject. Score a model of your own "
            "recording with `bdbci evaluate`"
        )
    return found + (_unapplied_set_points(log) if jobs.set_points else [])


def _unapplied_set_points(log: Log) -> list[str]:
    decided = log.of(SetPointSent)
    unapplied = sum(each.refused is not None for each in decided)
    if unapplied <= _MOST_UNAPPLIED_SHARE * len(decided):
        return []
    advice = "Check the host's load and the link"
    if log.header.simulated:
        advice = "A fast emulator outruns the host: start `bdbci emulate` with no --speed"
    return [f"{unapplied} of {len(decided)} set-points were late or refused. {advice}"]


def headline(summary: dict[str, Any]) -> str:
    parts = [f"{summary['duration_s']:.1f} s", f"{summary['decisions']} decisions"]
    if summary["rho"] is not None:
        parts.append(f"rho {summary['rho']:.3f} at a lag of {summary['lag_s']:.2f} s")
    if summary["hand_closings"]:
        parts.append(f"{summary['hand_closings']} closings of the hand")
    if summary["stimulation"] or summary["charge_uc"]:
        parts.append(f"{summary['charge_uc']:.0f} uC")
    parts += ["simulated"] * summary["simulated"] + ["incomplete"] * (not summary["complete"])
    return f"{summary['log']}: {', '.join(parts)}"
