"""Intan .rhd files, in all three layouts. neo reads the header; it would refuse skipped blocks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from neo.rawio.intanrawio import read_rhd
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits, storage
from bdbci.recordings.options import Options
from bdbci.recordings.source import Channel, Kind, Source, joined
from bdbci.recordings.stamps import from_counter
from bdbci.recordings.timeline import Reader, chunks

_MAGIC = b"\x02\x27\x91\xc6"
_AMPLIFIER, _ANALOG_IN, _DIGITAL_IN, _DIGITAL_OUT = 0, 3, 4, 5
_DIGITAL_FIELDS = {
    _DIGITAL_IN: "USB board digital input channel",
    _DIGITAL_OUT: "USB board digital output channel",
}
# The file that holds every channel of a type, and the prefix of a file that holds one.
_FILES = {
    _AMPLIFIER: ("amplifier.dat", "amp"),
    _ANALOG_IN: ("analogin.dat", "board"),
    _DIGITAL_IN: ("digitalin.dat", "board"),
}
_Info = dict[str, Any]


def read(path: Path, options: Options) -> Source:
    store = storage.Store(path)
    if store.at(0, 4) != _MAGIC:
        raise ValueError("it does not start as an Intan RHD file does")
    header, infos, fields, header_bytes, block_samples, _ = read_rhd(path, "header-attached")
    limits.check_size(len(infos))
    notes: list[str] = []
    if store.size == header_bytes and storage.beside(path, "time.dat"):
        infos = [info for info in infos if info["signal_type"] in _FILES]
        channels, read_stored, counter, count = _open_folder(path, infos, notes)
    else:
        block = np.dtype(fields)
        n_blocks = storage.whole_units(store.size - header_bytes, block.itemsize, "block", notes)
        channels, count = [_channel(info) for info in infos], n_blocks * block_samples
        places = [_place(info) for info in infos]
        read_stored = _block_reader(store, header_bytes, block, block_samples, places)
        counter = _block_reader(store, header_bytes, block, block_samples, [("timestamp", None)])
    rate_hz = float(header["sampling_rate"])
    timeline = from_counter(lambda a, b: _unwrapped(counter([0], a, b)[0]), count, rate_hz)
    source = Source("Intan RHD", channels, read_stored, timeline, notes=notes)
    source.mains_hz = {1: 50.0, 2: 60.0}.get(int(header["notch_filter_mode"]))
    return source


def _unwrapped(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """The 32-bit sample counter overflows within a day or two."""
    return np.asarray(np.unwrap(counts, period=2.0**32))


def _channel(info: _Info) -> Channel:
    name = info.get("custom_channel_name") or info["native_channel_name"]
    if info["signal_type"] in _DIGITAL_FIELDS:
        return Channel(
            name, kind=Kind.TRIGGER if info["signal_type"] == _DIGITAL_IN else Kind.OTHER
        )
    kind = Kind.BRAIN if info["signal_type"] == _AMPLIFIER else Kind.OTHER
    unit = info["units"] if "gain" in info else ""
    channel = Channel(name, unit, kind, info.get("gain", 1.0), info.get("offset", 0.0))
    channel.impedance_kohm = float(info.get("electrode_impedance_magnitude", 0)) / 1000
    return channel


def _place(info: _Info) -> tuple[str, int | None]:
    """A channel's field in a block, and its bit if it shares the field."""
    if info["signal_type"] in _DIGITAL_FIELDS:
        return _DIGITAL_FIELDS[info["signal_type"]], int(info["native_order"])
    return info["native_channel_name"], None


def _block_reader(
    store: storage.Store,
    offset: int,
    block: np.dtype[Any],
    block_samples: int,
    places: Sequence[tuple[str, int | None]],
) -> Reader:
    def read_blocks(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        values = np.empty((len(picks), end - first))
        for low, high in chunks(
            first // block_samples, -(-end // block_samples), block.itemsize // 4
        ):
            blocks = storage.array_at(store, offset + low * block.itemsize, block, high - low)
            start, stop = max(low * block_samples, first), min(high * block_samples, end)
            for row, (field, bit) in enumerate(places[pick] for pick in picks):
                stored = blocks[field].ravel()
                # Auxiliary and supply channels are slower, so their values are held.
                stored = stored.repeat((high - low) * block_samples // len(stored))
                stored = stored[start - low * block_samples : stop - low * block_samples]
                values[row, start - first : stop - first] = (
                    stored if bit is None else (stored >> bit) & 1
                )
        return values

    return read_blocks


def _open_folder(
    path: Path, infos: Sequence[_Info], notes: list[str]
) -> tuple[list[Channel], Reader, Reader, int]:
    """The layouts with one file for each type of signal, or for each channel."""

    def opened(name: str) -> storage.Store:
        if found := storage.beside(path, name):
            return storage.Store(found)
        raise BdbciError(f"its data file {name} is missing. Put it in the same folder.")

    clock = opened("time.dat")
    channels, parts, counts = [], [], [clock.size // 4]
    for signal_type, (shared, prefix) in _FILES.items():
        group = [info for info in infos if info["signal_type"] == signal_type]
        dtype = "<i2" if signal_type == _AMPLIFIER else "<u2"
        if group and storage.beside(path, shared):
            store, width = opened(shared), 1 if signal_type == _DIGITAL_IN else len(group)
            reader = storage.frames(store, 0, dtype, width)
            if signal_type == _DIGITAL_IN:
                reader = _bit_reader(reader, [int(info["native_order"]) for info in group])
            parts.append((len(group), reader))
            counts.append(store.size // (2 * width))
        else:
            stores = [opened(f"{prefix}-{info['native_channel_name']}.dat") for info in group]
            parts += [(1, storage.frames(store, 0, dtype, 1)) for store in stores]
            counts += [store.size // 2 for store in stores]
        for channel in map(_channel, group):
            channel.offset *= signal_type != _AMPLIFIER  # these files are signed already
            channels.append(channel)
    if min(counts) < max(counts):
        notes.append(
            f"its files differ in length; the {min(counts)} samples of the shortest were read."
        )
    return channels, joined(parts), storage.frames(clock, 0, "<i4", 1), min(counts)


def _bit_reader(read_words: Reader, bits: Sequence[int]) -> Reader:
    def read_bits(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        shifts = np.array([[bits[pick]] for pick in picks])
        return np.asarray((read_words([0], first, end).astype(np.int64) >> shifts) & 1, np.float64)

    return read_bits
