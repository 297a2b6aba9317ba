"""Publishing a run's signal, decisions and markers."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from bdbci.device.events import Decided, Event, Lost, Signal, Stepped, Swung, Train
from bdbci.lsl.library import load_pylsl
from bdbci.runs.controller import Run
from bdbci.runs.entries import CueChanged, in_words
from bdbci.runs.header import Header

_LINGER_S = 0.5  # liblsl drops what it has not yet sent when an outlet closes.


class Outlets:
    """The streams NAME-signal, NAME-decisions and NAME-markers, as far as the run has them.

    Stamps are the device's times on LSL's clock, so the link's delay is not in them.
    """

    def __init__(self, name: str, header: Header) -> None:
        self._lsl, self._name, self._header = load_pylsl(), name, header
        self._outlets: list[Any] = []
        self._markers = self._open("markers", "Markers", {"marker": ""}, 0, "string")
        if header.jobs["decode"]:
            columns = dict.fromkeys(("value", "state", "has_signal"), "")
            self._decisions = self._open("decisions", "Control", columns, 0, "float32")
        if header.jobs["signal"]:
            columns = dict.fromkeys(header.channels, "microvolts")
            self._signal = self._open("signal", "EEG", columns, header.rate_hz, "float32")

    def await_readers(self, patience_s: float) -> None:
        """Until each stream has one. What is sent before a reader joins never reaches it."""
        give_up_s = time.monotonic() + patience_s
        while time.monotonic() < give_up_s and not all(o.have_consumers() for o in self._outlets):
            time.sleep(0.05)

    def close(self) -> None:
        if any(outlet.have_consumers() for outlet in self._outlets):
            time.sleep(_LINGER_S)
        self._outlets.clear()
        self._markers = self._decisions = self._signal = None

    def publish(self, run: Run, events: Sequence[Event]) -> None:
        header = run.header
        start_s = self._lsl.local_clock() - run.clock_s
        for event in events:
            stamp_s = start_s + event.time_s
            if isinstance(event, Signal):
                last_s = stamp_s + (len(event.counts) - 1) / header.rate_hz
                self._signal.push_chunk(np.float32(event.counts * header.uv_per_count), last_s)
            elif isinstance(event, Decided):
                self._decisions.push_sample([event.value, event.move, event.has_signal], stamp_s)
            elif marker := _marker(event):
                self._markers.push_sample([marker.encode(errors="replace").decode()], stamp_s)

    def _open(
        self, part: str, kind: str, units: dict[str, str], rate_hz: float, number_format: str
    ) -> Any:
        name = f"{self._name}-{part}"
        # With a source id, a recorder takes up the next run's streams by itself.
        info = self._lsl.StreamInfo(name, kind, len(units), rate_hz, number_format, name)
        channels = info.desc().append_child("channels")
        for label, unit in units.items():
            channel = channels.append_child("channel")
            channel.append_child_value("label", label).append_child_value("unit", unit)
        info.desc().append_child_value("simulated", str(self._header.simulated).lower())
        self._outlets.append(self._lsl.StreamOutlet(info))
        return self._outlets[-1]


def _marker(event: Event) -> str | None:
    match event:
        case CueChanged():
            return event.cue
        case Stepped(began=True):
            return "step"
        case Swung(began=True):
            return f"swing {event.leg}"
        case Train():
            return f"{'probe' if event.probe else 'train'} {event.leg}: {event.pulses} pulses"
        case Lost():
            return f"lost: {event.count} {event.what}"
    words = in_words(event)
    return ": ".join(words) if words else None
