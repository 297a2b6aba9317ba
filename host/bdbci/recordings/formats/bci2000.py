"""BCI2000 .dat files (Schalk et al. 2004). Read here so that gains and offsets are applied."""

import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote_to_bytes

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits, storage
from bdbci.recordings.options import Options
from bdbci.recordings.source import Channel, Kind, Source, joined
from bdbci.recordings.timeline import Reader, Timeline
from bdbci.recordings.units import microvolts_per
from bdbci.text.decoding import decode_field

_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(\D*)")


def read(path: Path, options: Options) -> Source:
    store = storage.Store(path)
    notes: list[str] = []
    opening = store.at(0, min(store.size, 256)).split(b"\n")[0].decode("latin-1")
    stated = {key.lower(): value for key, value in re.findall(r"(\w+)=\s*(\S+)", opening)}
    if "headerlen" not in stated:
        raise BdbciError(
            "it has no BCI2000 header. If it is a table of text, rename it to end in .csv; "
            "if it belongs to a BrainVision or Intan set, give the .vhdr or info.rhd file."
        )
    header_bytes, n_channels = int(stated["headerlen"]), int(stated["sourcech"])
    state_bytes = int(stated.get("statevectorlen") or stated["statevectorlength"])
    limits.check_size(n_channels)
    states, parameters = _parse(store.at(0, header_bytes), options.encoding, notes)
    dtype = np.dtype(_SAMPLE_TYPES[stated.get("dataformat", "int16")])
    signal_bytes = n_channels * dtype.itemsize
    stride = signal_bytes + state_bytes
    count = storage.whole_units(store.size - header_bytes, stride, "sample", notes)
    names = _listed(parameters.get("ChannelNames", []))
    channels = [Channel(name) for name in (names + [""] * n_channels)[:n_channels]]
    for number, channel in enumerate(channels, 1):
        channel.name = channel.name or f"ch{number}"
    gains, offsets = (_listed(parameters.get(k, [])) for k in ("SourceChGain", "SourceChOffset"))
    calibrate(channels, gains, offsets)
    channels += [Channel(name, kind=state_kind(name)) for name in states]
    state_vector = storage.frames(store, header_bytes + signal_bytes, "u1", state_bytes, stride)
    parts = [
        (n_channels, storage.frames(store, header_bytes, dtype, n_channels, stride)),
        (len(states), _state_reader(state_vector, list(states.values()))),
    ]
    timeline = Timeline(
        options.rate(parse_rate_hz(*parameters.get("SamplingRate", [""])[:1])), count
    )
    return Source("BCI2000", channels, joined(parts), timeline, notes=notes)


def state_kind(name: str) -> Kind:
    return Kind.TRIGGER if name in ("StimulusCode", "TargetCode") else Kind.OTHER


def parse_rate_hz(text: str) -> float | None:
    found = _QUANTITY.fullmatch(text)
    return float(found[1]) * (1000 if found[2].lower() == "khz" else 1) if found else None


def calibrate(channels: Sequence[Channel], gains: Sequence[str], offsets: Sequence[str]) -> None:
    """uV = (stored - offset) x gain. A gain may carry its own unit, as in 0.1muV or 1mV."""
    offsets = [*offsets, *["0"] * len(channels)]
    for channel, gain_text, offset_text in zip(channels, gains, offsets, strict=False):
        gain, offset = _QUANTITY.fullmatch(gain_text), _QUANTITY.fullmatch(offset_text)
        if gain:
            unit = gain[2].replace("mu", "u") or "uV"
            channel.unit, channel.gain = unit, float(gain[1])
            channel.offset = -float(offset[1]) * channel.gain if offset else 0.0
            channel.kind = None if microvolts_per(unit) else Kind.OTHER


def _parse(
    header: bytes, encoding: str | None, notes: list[str]
) -> tuple[dict[str, tuple[int, int]], dict[str, list[str]]]:
    """Each state's first bit and length, and the words of the parameters that matter."""
    states, parameters, section = {}, {}, b""
    for line in header.splitlines()[1:]:
        words = line.split(b" //")[0].split()
        if line.startswith(b"["):
            section = line.lower()
        elif b"state" in section and len(words) >= 5:
            states[words[0].decode("latin-1")] = (8 * int(words[3]) + int(words[4]), int(words[1]))
        elif found := re.match(
            rb"\S+\s+\S+\s+(SamplingRate|SourceCh\w+|ChannelNames)=(.*)", b" ".join(words)
        ):
            values = (b"" if word == b"%" else word for word in found[2].split())
            parameters[found[1].decode()] = [
                decode_field(unquote_to_bytes(word), encoding, notes) for word in values
            ]
    return states, parameters


def _listed(words: list[str]) -> list[str]:
    """A list's values, which follow either their count or their labels in braces."""
    if not words:
        return []
    if words[0].startswith(("{", "[")):
        close = next(i for i, word in enumerate(words) if word.endswith(("}", "]")))
        count = len(" ".join(words[: close + 1])[1:-1].split())
        return words[close + 1 : close + 1 + count]
    return words[1 : 1 + int(words[0])]


def _state_reader(state_vector: Reader, places: Sequence[tuple[int, int]]) -> Reader:
    def read_states(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        values = np.empty((len(picks), end - first))
        for row, (bit, length) in enumerate(places[pick] for pick in picks):
            length = min(length, 52)  # the whole numbers that a float holds
            spanned = range(bit // 8, (bit + length + 7) // 8)
            data = state_vector(spanned, first, end).astype(np.int64)
            packed = (data << (8 * np.arange(len(spanned)))[:, None]).sum(axis=0)
            values[row] = (packed >> (bit % 8)) & ((1 << length) - 1)
        return values

    return read_states
