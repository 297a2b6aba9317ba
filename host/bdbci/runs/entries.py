"""What the host adds to a device's events, and the name of each kind in a log."""

import json
from dataclasses import dataclass
from typing import Any

from bdbci.device import events
from bdbci.device.events import Event

CUE_TOPIC, WRIST_TOPIC = "target", "wrist"  # of the samples of a run that moves a wrist


@dataclass(frozen=True)
class CueChanged(Event):
    """At the time when it was handed over for showing."""

    cue: str  # "idle" or "move"
    due_s: float


@dataclass(frozen=True)
class Noted(Event):
    text: str


@dataclass(frozen=True)
class Recorded(Event):
    """Anything else that belongs to the run, such as a percept or a trial's answer."""

    topic: str
    fields: dict[str, Any]


@dataclass(frozen=True)
class Sampled(Recorded):
    """One of a series, too frequent to be listed for people."""


@dataclass(frozen=True)
class SetPointSent(Event):
    """A decision that was made on the host, and what the device was asked for."""

    value: float  # on the model's scale
    level: int
    refused: str | None = None  # the device's reason


@dataclass(frozen=True)
class StrangerSeen(Event):
    """Another board answered on the port while the link was down."""

    device_id: str


@dataclass(frozen=True)
class LinkChanged(Event):
    """Going down, it has the time when the device was last heard."""

    up: bool


@dataclass(frozen=True)
class Alarmed(Event):
    text: str


@dataclass(frozen=True)
class Totalled(Event):
    """The device's own count of one leg's stimulation since the run began, probes included."""

    leg: str
    trains: int
    pulses: int
    charge_nc: int
    final: bool


@dataclass(frozen=True)
class Synced(Event):
    """One reading of both clocks."""

    host_s: float  # monotonic, from the start of the run
    utc_s: float  # since 1970
    error_s: float  # the most by which `time_s` can be wrong


# Decisions, cues, clock readings and signal have tables of their own.
KINDS: dict[str, type[Event]] = {
    "state": events.StateChanged,
    "fault": events.Faulted,
    "step": events.Stepped,
    "swing": events.Swung,
    "hand": events.HandMoved,
    "set_point": SetPointSent,
    "pulse": events.Pulse,
    "levels": events.Levels,
    "train": events.Train,
    "train_refused": events.TrainRefused,
    "impedance": events.Impedance,
    "fell_back": events.FellBack,
    "lost": events.Lost,
    "note": Noted,
    "record": Recorded,
    "sample": Sampled,
    "stranger": StrangerSeen,
    "link": LinkChanged,
    "alarm": Alarmed,
    "totals": Totalled,
}


def in_words(event: Event) -> tuple[str, str] | None:
    """The kind and the text of an event that is meant for people to read."""
    match event:
        case Noted():
            return "note", event.text
        case Sampled():
            return None
        case Recorded():
            return "record", f"{event.topic} {json.dumps(event.fields, ensure_ascii=False)}"
        case Alarmed():
            return "alarm", event.text
        case LinkChanged():
            return "link", "back" if event.up else "lost"
        case StrangerSeen():
            return "link", f"the board {event.device_id} answered, and was refused"
        case events.Faulted():
            return "fault", event.fault
        case events.FellBack():
            return "fell_back", event.reason
        case events.TrainRefused():
            return "train_refused", f"{event.leg}: {event.advice}"
    return None
