"""A live stream as a recording that can be read once, in order."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.lsl.library import load_pylsl
from bdbci.recordings import Recording
from bdbci.recordings.naming import kind_by_name, some, unique_names
from bdbci.recordings.source import Kind
from bdbci.recordings.units import microvolts_per

PREFIX = "lsl:"  # before a stream's name, where a recording's would stand
CATCHING_UP = 1.1  # A reader that may go this much faster than real time keeps no backlog.
_SEARCH_S = 5.0
_LONGEST_S = 14 * 86_400
_STALLED_S = 1.0  # with no samples for so long, the signal is missing
_JITTER_S = 0.1  # A longer step in the stamps is a gap.
_MOST_AT_ONCE = 4096


def open_stream(
    name: str,
    units: str | None = None,
    scale: float | None = None,
    channel_names: Sequence[str] | None = None,
) -> Recording:
    """Reading from sample 0 begins at the present. Samples that never come are NaN."""
    lsl = load_pylsl()
    inlet = lsl.StreamInlet(_find(lsl, name))
    try:
        info = inlet.info(_SEARCH_S)
        inlet.open_stream(_SEARCH_S)
    except RuntimeError as error:
        raise BdbciError(f"the stream {name} does not answer. Check the firewall.") from error
    if not info.nominal_srate() or info.channel_format() == lsl.cf_string:
        raise BdbciError(f"the stream {name} has no regular samples. Name a stream of signal.")
    count, rate_hz = info.channel_count(), info.nominal_srate()
    if channel_names and len(channel_names) != count:
        raise BdbciError(
            f"the stream {name} has {count} channels, but --channel-names has "
            f"{len(channel_names)} names. Give one for each."
        )
    names = unique_names(list(channel_names or _described(info, "label")))
    stated = [microvolts_per(units or unit) for unit in _described(info, "unit")]
    gains = [(gain or 1.0) * scale if scale else gain for gain in stated]
    brain = [i for i in range(count) if gains[i] and kind_by_name(names[i]) is Kind.BRAIN]
    if not brain:
        raise BdbciError(
            f"the stream {name} has no brain channel with a unit of voltage, among {some(names)}. "
            "Give --units (V, mV, uV or nV), or --scale with the size of one step in uV."
        )
    return Recording(
        name=f"the stream {name}",
        rate_hz=rate_hz,
        n_samples=round(_LONGEST_S * rate_hz),
        channels=tuple(names),
        read=_Arrivals(inlet, rate_hz, [gain or np.nan for gain in gains]).read,
        brain_channels=tuple(brain),
        file_format="LSL",
        live=True,
    )


def _find(lsl: Any, name: str) -> Any:
    # A query would need the name quoted, so all streams are listed and compared here.
    give_up_s = time.monotonic() + _SEARCH_S
    while True:
        streams = lsl.resolve_streams(0.5)
        found = [each for each in streams if each.name() == name]
        if len(found) == 1:
            return found[0]
        if found:
            raise BdbciError(f"{len(found)} streams are named {name}. Rename or close all but one.")
        if time.monotonic() > give_up_s:
            others = some(sorted(each.name() for each in streams)) if streams else "none"
            raise BdbciError(
                f"there is no stream named {name}. Those found are: {others}. "
                "Start its source, or check lsl_api.cfg."
            )


def _described(info: Any, field: str) -> list[str]:
    channel, found = info.desc().child("channels").child("channel"), []
    for _ in range(info.channel_count()):
        found.append(channel.child_value(field))
        channel = channel.next_sibling()
    return found


class _Arrivals:
    def __init__(self, inlet: Any, rate_hz: float, uv_per_step: list[float]) -> None:
        self._inlet, self._rate_hz = inlet, rate_hz
        self._uv_per_step = np.array(uv_per_step)
        self._waiting = np.empty((0, len(uv_per_step)))
        self._last_stamp_s: float | None = None
        self._stalled = False

    def read(self, picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        wanted = end - first
        if not first:
            self._inlet.flush()
            self._waiting, self._last_stamp_s = self._waiting[:0], None
        while len(self._waiting) < wanted:
            self._pull(wanted - len(self._waiting))
        taken, self._waiting = self._waiting[:wanted], self._waiting[wanted:]
        return np.ascontiguousarray((taken * self._uv_per_step)[:, list(picks)].T)

    def _pull(self, wanted: int) -> None:
        """Once it has stalled, missing samples are given at the stream's own pace."""
        wanted = min(wanted, _MOST_AT_ONCE)
        wait_s = wanted / self._rate_hz + (0 if self._stalled else _STALLED_S)
        try:
            samples, stamps_s = self._inlet.pull_chunk(wait_s, wanted)
        except RuntimeError:  # Its source has gone for good.
            time.sleep(wanted / self._rate_hz)
            samples, stamps_s = [], []
        self._stalled = not len(stamps_s)
        if self._stalled:
            self._last_stamp_s = None
            self._waiting = np.vstack([self._waiting, self._missing(wanted)])
            return
        steps_s = np.diff(stamps_s, prepend=self._last_stamp_s or stamps_s[0])
        self._last_stamp_s = stamps_s[-1]
        breaks = np.flatnonzero(steps_s > _JITTER_S + 1 / self._rate_hz)
        before, *rest = np.split(np.array(samples, np.float64), breaks)
        parts = [self._waiting, before]
        for step_s, part in zip(steps_s[breaks], rest, strict=True):
            parts += [self._missing(round(min(step_s, 60) * self._rate_hz) - 1), part]
        self._waiting = np.vstack(parts)

    def _missing(self, count: int) -> NDArray[np.float64]:
        return np.full((count, len(self._uv_per_step)), np.nan)
