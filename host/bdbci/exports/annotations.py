"""All that happened in a run, as one list for every format."""

from typing import NamedTuple

from bdbci.device.events import Train
from bdbci.runs.entries import in_words
from bdbci.runs.reader import Log

NO_SIGNAL = "BAD_ACQ_SKIP"  # as MNE names a stretch that was not acquired

KINDS = {
    "idle": "The cue to rest.",
    "move": "The cue to move.",
    "step": "A step of the exoskeleton.",
    "swing": "A leg's swing.",
    "hand": "A command to the glove or orthosis: close or open.",
    "veto": "An eye movement forbade MOVE.",
    "train": "A train of stimulation pulses.",
    "probe": "The pulses of an impedance check.",
    "train_refused": "A train that the device would not give.",
    "fell_back": "The device gave up full duplex.",
    "fault": "A fault, which ended the run.",
    "alarm": "What the operator was told.",
    "link": "The link to the device was lost, or came back.",
    "note": "The operator's note.",
    "record": "A percept, a trial's answer or the like.",
    "lost": "Decisions or events that never reached the log.",
    NO_SIGNAL: "Signal that never reached the log.",
}


class Annotation(NamedTuple):
    onset_s: float
    duration_s: float
    kind: str
    leg: str = ""
    charge_uc: float | None = None
    text: str = ""


def annotations(log: Log) -> list[Annotation]:
    spans = [(cue.start_s, cue.stop_s, cue.name, "") for cue in log.cues]
    spans += [(each.start_s, each.stop_s, "step", "") for each in log.record.steps]
    spans += [(each.start_s, each.stop_s, "swing", each.leg) for each in log.record.swings]
    found = [Annotation(start, stop - start, kind, leg) for start, stop, kind, leg in spans]
    found += [Annotation(a, b - a, "hand", text=command) for a, b, command in log.record.hand]
    found += [Annotation(a, b - a, "veto") for a, b, _ in log.record.vetoes()]
    for train in log.of(Train):
        kind, length_s = "probe" if train.probe else "train", train.end_s - train.time_s
        text = f"{train.pulses} pulses" + f", cut by {train.cut_by}" * bool(train.cut_by)
        found.append(
            Annotation(train.time_s, length_s, kind, train.leg, train.charge_nc / 1000, text)
        )
    for what, start_s, stop_s, missing in log.gaps:
        kind, text = (NO_SIGNAL, "") if what == "blocks" else ("lost", f"{missing} {what}")
        found.append(Annotation(start_s, stop_s - start_s, kind, text=text))
    for event in log.events:
        if words := in_words(event):
            found.append(Annotation(event.time_s, 0.0, words[0], text=words[1]))
    rounded = (
        each._replace(
            onset_s=round(max(each.onset_s, 0.0), 6), duration_s=round(max(each.duration_s, 0.0), 6)
        )
        for each in found
    )
    return sorted(rounded, key=lambda each: each.onset_s)


def one_line(text: str) -> str:
    """For formats that give control characters a meaning."""
    return "".join(each if each.isprintable() else " " for each in text).strip()
