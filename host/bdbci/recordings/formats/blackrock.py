"""Blackrock .nsX files, versions 2.1 to 3.0, with the events of the .nev file beside them.

Read here because neo splits a paused file into segments and maps the whole of it into memory.
"""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.recordings import limits, storage
from bdbci.recordings.formats.nev import EventFile, electrode_name
from bdbci.recordings.labels import markers
from bdbci.recordings.options import Options
from bdbci.recordings.source import Channel, Source
from bdbci.recordings.stamps import from_stamps
from bdbci.recordings.timeline import Reader, Timeline, from_blocks
from bdbci.text.decoding import decode_field

_SAMPLE_CLOCK_HZ = 30_000
_BASIC_HEADER_BYTES = 314
_CHANNEL_HEADER = struct.Struct("<2sH16s2x4h16s20x")


class _Packets(NamedTuple):
    """How the samples follow the headers, from version 2.2 on."""

    first_byte: int
    header: struct.Struct  # a mark, a time stamp and a count of samples
    n_channels: int
    rate_hz: float
    clock_hz: int


def read(path: Path, options: Options) -> Source:
    store = storage.Store(path)
    notes: list[str] = []
    event_path = storage.beside(path, path.stem + ".nev")
    events = EventFile(event_path, options.encoding, notes) if event_path else None
    if store.at(0, 8) == b"NEURALSG":
        source = _read_2_1(store, events, notes)
    elif store.at(0, 8) in (b"NEURALCD", b"BRSMPGRP"):
        source = _read_later(store, options, notes)
    else:
        raise ValueError("it does not start as a Blackrock NSx file does")
    if events and options.events is None:
        names, times_s = events.events()
        source.labels = markers(names, source.timeline.clock_to_s(times_s))
    return source


def _read_2_1(store: storage.Store, events: EventFile | None, notes: list[str]) -> Source:
    """This version has no pauses, and keeps its gains in the .nev file."""
    period, n_channels = struct.unpack("<II", store.at(24, 8))
    limits.check_size(n_channels)
    channels = []
    for electrode in storage.array_at(store, 32, "<u4", n_channels).tolist():
        step_nv = events.step_nv.get(electrode) if events else None
        name = (events.names.get(electrode) if events else None) or electrode_name(electrode)
        channels.append(Channel(name, "nV", gain=step_nv) if step_nv else Channel(name))
    if events is None:
        notes.append("its unit is in the .nev file of the same name, which is missing.")
    data_at = 32 + 4 * n_channels
    count = storage.whole_units(store.size - data_at, 2 * n_channels, "sample", notes)
    timeline = from_blocks(_SAMPLE_CLOCK_HZ / period, count, [0], [0.0])
    reader = storage.frames(store, data_at, "<i2", n_channels)
    return Source("Blackrock NSx 2.1", channels, reader, timeline, notes=notes)


def _read_later(store: storage.Store, options: Options, notes: list[str]) -> Source:
    head = store.at(0, _BASIC_HEADER_BYTES)
    major, minor, data_at = struct.unpack_from("<BBI", head, 8)
    period, clock_hz, n_channels = struct.unpack_from("<II16xI", head, 286)
    limits.check_size(n_channels)
    channels = []
    described = store.at(_BASIC_HEADER_BYTES, n_channels * _CHANNEL_HEADER.size)
    for _, electrode, label, *ranges, unit in _CHANNEL_HEADER.iter_unpack(described):
        name, unit = (
            decode_field(f.split(b"\0")[0], options.encoding, notes) for f in (label, unit)
        )
        digital_low, digital_high, low, high = ranges
        gain = (high - low) / (digital_high - digital_low)
        name = name or electrode_name(electrode)
        channels.append(Channel(name, unit, None, gain, low - digital_low * gain))
    packet = struct.Struct("<BQI" if major >= 3 else "<BII")
    packets = _Packets(data_at, packet, n_channels, _SAMPLE_CLOCK_HZ / period, clock_hz)
    opener = _open_stamped if _stamps_each_sample(store, packets) else _open_packets
    reader, timeline = opener(store, packets, notes)
    return Source(f"Blackrock NSx {major}.{minor}", channels, reader, timeline, notes=notes)


def _stamps_each_sample(store: storage.Store, packets: _Packets) -> bool:
    """Whether this is a file on the precision clock, which has one packet for every sample."""
    data_at, packet, n_channels, *_ = packets
    stride = packet.size + 2 * n_channels
    count = (store.size - data_at) // stride
    tried = (data_at + stride * number for number in (0, 1, 2, count // 2, count - 1))
    return count > 2 and all(
        packet.unpack(store.at(at, packet.size))[::2] == (1, 1) for at in tried
    )


def _open_stamped(
    store: storage.Store, packets: _Packets, notes: list[str]
) -> tuple[Reader, Timeline]:
    data_at, packet, n_channels, rate_hz, clock_hz = packets
    stride = packet.size + 2 * n_channels
    count = storage.whole_units(store.size - data_at, stride, "sample", notes)
    stamps = storage.frames(store, data_at + 1, f"<u{packet.size - 5}", 1, stride)
    timeline = from_stamps(lambda first, end: stamps([0], first, end)[0] / clock_hz, count, rate_hz)
    return storage.frames(store, data_at + packet.size, "<i2", n_channels, stride), timeline


def _open_packets(
    store: storage.Store, packets: _Packets, notes: list[str]
) -> tuple[Reader, Timeline]:
    at, packet, n_channels, rate_hz, clock_hz = packets
    offsets, firsts, starts_s = [], [0], []
    while at + packet.size <= store.size:
        mark, stamp, claimed = packet.unpack(store.at(at, packet.size))
        if mark != 1:
            notes.append(f"it is damaged from byte {at} on, and was read up to there.")
            break
        limits.check_size(n_channels, claimed, rate_hz)
        at += packet.size
        room = (store.size - at) // (2 * n_channels)
        # A recording that crashed never had its last count filled in.
        unfinished = claimed == 0 and room > 0 and store.at(at, 1) != b"\x01"
        count = room if unfinished else min(claimed, room)
        if count:
            offsets.append(at)
            firsts.append(firsts[-1] + count)
            starts_s.append(stamp / clock_hz)
        at += 2 * n_channels * count
        if count != claimed:
            notes.append(f"its last packet counts {claimed} samples, but holds {count}.")
            break
    if len(offsets) > 1 and firsts[1] == 1 and starts_s[1] <= starts_s[0]:
        # Synchronised systems write one sample and then start their clock anew.
        offsets, firsts, starts_s = offsets[1:], [first - 1 for first in firsts[1:]], starts_s[1:]
    edges = np.array(firsts)

    def read_packets(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        pieces = []
        for number in range(
            np.searchsorted(edges, first, "right") - 1, np.searchsorted(edges, end)
        ):
            low, high = max(first, firsts[number]), min(end, firsts[number + 1])
            frames = storage.frames(store, offsets[number], "<i2", n_channels)
            pieces.append(frames(picks, low - firsts[number], high - firsts[number]))
        return np.hstack(pieces)

    return read_packets, from_blocks(rate_hz, firsts[-1], firsts[:-1], starts_s)
