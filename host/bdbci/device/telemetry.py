"""Turns a device's packets into events: unwraps its clock, and counts what went missing."""

import struct
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from bdbci.device import advice, events
from bdbci.device.client import Status
from bdbci.device.link import unpack
from bdbci.stimulation import advice as stimulator_advice
from bdbci.stimulation.plan import LEG_NAMES
from bdbci_core import kernel_ids, protocol
from bdbci_core import stim_codes as codes
from bdbci_core.image import AMPLIFIER_INPUTS
from bdbci_core.ticks import TICKS_MAX, ticks_diff

_WORDS = struct.Struct(f"<{codes.EVENT_WORDS}i")
_HAND = {protocol.HAND_HOLD: "hold", protocol.HAND_CLOSE: "close", protocol.HAND_OPEN: "open"}
_CUT_BY = {
    codes.OK: None,
    codes.REFUSED_DISARMED: "stop",
    codes.REFUSED_DUTY: "duty",
    codes.REFUSED_EXPIRED: "expired",
    codes.REFUSED_SPENT: "longest",
}


class Telemetry:
    """Reads on from a status. `host_s` need only be good to minutes: it counts the wraps."""

    def __init__(self, status: Status, host_s: Callable[[], float], block_frames: int) -> None:
        self.lost: Counter[str] = Counter()
        self._host_s = host_s
        self._origin_ticks = status.ticks_us
        self._anchor = (host_s(), 0)
        self._next = {name: getattr(status, name) for name in ("events", "decisions", "blocks")}
        self._block_frames = block_frames
        self._partial: tuple[int, bytes] = (-1, b"")

    def begin_run(self, block_frames: int) -> None:
        self._next |= {"decisions": 0, "blocks": 0}
        self._block_frames = block_frames
        self._partial = (-1, b"")

    def time_s(self, ticks_us: int) -> float:
        anchor_s, anchor_us = self._anchor
        about_us = anchor_us + round((self._host_s() - anchor_s) * 1e6)
        time_us = about_us + ticks_diff(ticks_us, (self._origin_ticks + about_us) & TICKS_MAX)
        self._anchor = (self._host_s(), time_us)
        return time_us / 1e6

    def read(self, packet: bytes) -> Iterator[events.Event]:
        """Telemetry of a kind that this version does not know is passed over."""
        if packet[0] == protocol.DECISION.code:
            number, ticks_us, status, value, state, _ = unpack(protocol.DECISION, packet).fields
            has_signal, share = status != kernel_ids.NO_SIGNAL, value / kernel_ids.VALUE_ONE
            vetoed = status == kernel_ids.VETOED
            decided = events.Decided(self.time_s(ticks_us), share, bool(state), has_signal, vetoed)
            yield from self._in_turn("decisions", number, decided.time_s, decided)
        elif packet[0] == protocol.EVENT.code:
            (number,), data = unpack(protocol.EVENT, packet)
            kind, ticks_us, *words = _WORDS.unpack_from(data.ljust(_WORDS.size, b"\0"))
            time_s = self.time_s(ticks_us)
            event = _event(kind, time_s, *words)
            sent_s = event.end_s if isinstance(event, events.Train) else time_s
            yield from self._in_turn("events", number, sent_s, event)
        elif packet[0] == protocol.SIGNAL.code:
            yield from self._read_signal(packet)
        elif packet[0] == protocol.LEVELS.code:
            (_, ticks_us), data = unpack(protocol.LEVELS, packet)
            octaves, sixteenths = np.divmod(np.frombuffer(data, np.uint8).astype(float), 16)
            yield events.Levels(self.time_s(ticks_us), 2**octaves * (1 + sixteenths / 16) - 1)

    def reconcile(self, status: Status, with_signal: bool) -> Iterator[events.Lost]:
        """Once all that came before this status has been read, count what never did."""
        for what in ("events", "decisions", "blocks") if with_signal else ("events", "decisions"):
            yield from self._skip_to(what, getattr(status, what), self.time_s(status.ticks_us))

    def _read_signal(self, packet: bytes) -> Iterator[events.Event]:
        (block, ticks_us, first_frame), data = unpack(protocol.SIGNAL, packet)
        so_far = self._partial[1] if self._partial[0] == block else b""
        if len(so_far) != first_frame * 2 * AMPLIFIER_INPUTS:
            return
        self._partial = (block, so_far + data)
        counts = np.frombuffer(so_far + data, "<i2")
        if len(counts) == self._block_frames * AMPLIFIER_INPUTS:
            signal = events.Signal(
                self.time_s(ticks_us), block, counts.reshape(-1, AMPLIFIER_INPUTS)
            )
            yield from self._in_turn("blocks", block, signal.time_s, signal)

    def _in_turn(
        self, what: str, number: int, time_s: float, event: events.Event | None
    ) -> Iterator[events.Event]:
        if ticks_diff(number, self._next[what]) < 0:
            return  # a repeat, or one already counted as lost
        yield from self._skip_to(what, number, time_s)
        self._next[what] = (number + 1) & TICKS_MAX
        if event:
            yield event

    def _skip_to(self, what: str, number: int, time_s: float) -> Iterator[events.Lost]:
        if (missing := ticks_diff(number, self._next[what])) > 0:
            self.lost[what] += missing
            self._next[what] = number
            yield events.Lost(time_s, what, missing)


def _event(kind: int, time_s: float, leg: int, code: int, *values: int) -> events.Event | None:
    side = LEG_NAMES[leg] if leg in (codes.LEFT, codes.RIGHT) else ""
    first, second, third, fourth = values
    fault = advice.fault_name(code) if code else None
    match kind:
        case codes.EVENT_TRAIN | codes.EVENT_PROBES:
            cut_by, probe = _CUT_BY.get(code, fault), kind == codes.EVENT_PROBES
            return events.Train(time_s, side, first, second, third, fourth, cut_by, probe)
        case codes.EVENT_PULSE:
            return events.Pulse(time_s, first, second, third, fourth)
        case codes.EVENT_IMPEDANCE:
            return events.Impedance(time_s, side, first, second, third, fault)
        case codes.EVENT_REFUSED:
            return events.TrainRefused(time_s, side, stimulator_advice(code))
        case protocol.EVENT_RUN if code == protocol.FAULTED:
            return events.Faulted(time_s, advice.fault_name(first), advice.fault_advice(first))
        case protocol.EVENT_RUN:
            return events.StateChanged(time_s, advice.STATES.get(code, str(code)))
        case protocol.EVENT_HAND:
            return events.HandMoved(time_s, _HAND.get(code, str(code)))
        case protocol.EVENT_STEP:
            return events.Stepped(time_s, code == protocol.BEGAN, first)
        case protocol.EVENT_SWING:
            return events.Swung(time_s, side, code == protocol.BEGAN)
        case protocol.EVENT_INTERLEAVING if code & kernel_ids.CLEAN_SATURATED:
            return events.FellBack(time_s, "the amplifier saturated")
        case protocol.EVENT_INTERLEAVING:
            return events.FellBack(time_s, "too much artifact was left after cleaning")
    return None
