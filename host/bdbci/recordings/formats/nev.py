"""Blackrock .nev files: digital events, comments and spike times. Alone, they read as counts."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings import limits, storage
from bdbci.recordings.labels import markers
from bdbci.recordings.options import Options
from bdbci.recordings.source import Channel, Kind, Source
from bdbci.recordings.timeline import RESET_GAP_S, from_runs
from bdbci.text.decoding import decode_field

_BASIC_HEADER_BYTES = 336
_LAST_ELECTRODE = 10_000
_COMMENT = 0xFFFF
_DIGITAL_OR_SERIAL = 0x81
_BIN_RATE_HZ = 1000.0
_PAGE = 8192  # packets
# Some systems overflow the 16-bit field with the analog inputs' step.
_OVERFLOWED_NV = {21516: 152592.547}


class EventFile:
    def __init__(self, path: Path, encoding: str | None, notes: list[str]) -> None:
        self._store, self._encoding, self._notes = storage.Store(path), encoding, notes
        head = self._store.at(0, _BASIC_HEADER_BYTES)
        if head[:8] not in (b"NEURALEV", b"BREVENTS"):
            raise ValueError(f"{path.name} does not start as a Blackrock NEV file does")
        self._data_at, size, self.clock_hz = struct.unpack_from("<III", head, 12)
        stamp = "<u8" if head[8] >= 3 else "<u4"
        body = size - np.dtype(stamp).itemsize - 2
        self._packet = np.dtype([("stamp", stamp), ("id", "<u2"), ("body", "u1", (body,))])
        self.n_packets = storage.whole_units(self._store.size - self._data_at, size, "event", notes)
        self.step_nv: dict[int, float] = {}
        self.names: dict[int, str] = {}
        extended = self._store.at(_BASIC_HEADER_BYTES, 32 * int.from_bytes(head[332:], "little"))
        for kind, electrode, rest in struct.iter_unpack("<8sH22s", extended):
            if kind == b"NEUEVWAV":
                step_nv = int.from_bytes(rest[2:4], "little")
                self.step_nv[electrode] = _OVERFLOWED_NV.get(step_nv, step_nv)
            elif kind == b"NEUEVLBL":
                self.names[electrode] = decode_field(rest[:16].split(b"\0")[0], encoding, notes)

    def page(self, number: int) -> NDArray[Any]:
        at = self._data_at + number * _PAGE * self._packet.itemsize
        count = min(_PAGE, self.n_packets - number * _PAGE)
        return storage.array_at(self._store, at, self._packet, count)

    def pages(self) -> Iterator[NDArray[Any]]:
        return map(self.page, range(-(-self.n_packets // _PAGE)))

    def events(self) -> tuple[list[str], list[float]]:
        """The digital codes and comments, and their times on the file's clock."""
        names, times_s = [], []
        for page in self.pages():
            digital = (page["id"] == 0) & (page["body"][:, 0] & _DIGITAL_OR_SERIAL > 0)
            for packet in page[digital | (page["id"] == _COMMENT)]:
                body = packet["body"].tobytes()
                if packet["id"] == 0:
                    names.append(str(int.from_bytes(body[2:4], "little")))
                elif body[0] == 1:
                    names.append(body[6:].decode("utf-16-le", "replace").split("\0")[0])
                else:
                    names.append(
                        decode_field(body[6:].split(b"\0")[0], self._encoding, self._notes)
                    )
                times_s.append(int(packet["stamp"]) / self.clock_hz)
            limits.check_labels(len(names))
        return names, times_s


def electrode_name(electrode: int) -> str:
    return f"ainp{electrode - 128}" if 128 < electrode <= 144 else f"chan{electrode}"


def read(path: Path, options: Options) -> Source:
    notes: list[str] = []
    file = EventFile(path, options.encoding, notes)
    electrodes: set[int] = set()
    page_spans_s, last_s = [], 0.0
    for page in file.pages():
        spikes = page[(page["id"] > 0) & (page["id"] <= _LAST_ELECTRODE)]
        times_s = np.append(last_s, spikes["stamp"] / file.clock_hz)
        if np.diff(times_s).min(initial=0) < -RESET_GAP_S:
            raise BdbciError("its clock was reset. Open the .nsX file of the set, or split it.")
        electrodes.update(np.unique(spikes["id"]).tolist())
        stamps_s = page["stamp"] / file.clock_hz
        page_spans_s.append((stamps_s.min(), stamps_s.max()))
        last_s = times_s[-1]
    if not electrodes:
        raise BdbciError(
            "it holds events but no spikes. Open the .nsX file of the same name, "
            "which takes its labels from this one."
        )
    spans_s, ids = np.array(page_spans_s), np.array(sorted(electrodes))
    # A clock that counts from 1970 starts at the first packet; any other, at its own zero.
    origin_s = float(spans_s.min()) if spans_s.min() > 1e8 else 0.0
    rate_hz = options.rate_hz or _BIN_RATE_HZ
    spans = np.floor((spans_s - origin_s) * rate_hz)

    def read_counts(picks: Sequence[int], first: int, end: int) -> NDArray[np.float64]:
        counts = np.zeros((len(ids), end - first), np.uint16)
        for number in np.flatnonzero((spans[:, 0] < end) & (spans[:, 1] >= first)):
            page = file.page(int(number))
            bins = np.floor((page["stamp"] / file.clock_hz - origin_s) * rate_hz).astype(np.int64)
            kept = np.isin(page["id"], ids) & (bins >= first) & (bins < end)
            np.add.at(counts, (np.searchsorted(ids, page["id"][kept]), bins[kept] - first), 1)
        return counts[list(picks)].astype(np.float64)

    names = [file.names.get(each) or electrode_name(each) for each in ids.tolist()]
    timeline = from_runs(rate_hz, int(spans.max()) + 1, [0], [origin_s], [False])
    notes.append(
        f"it holds spike times, read as counts in bins of {1000 / rate_hz:g} ms (see --rate). "
        "For the continuous signal, open the .nsX file of the same name."
    )
    codes, times_s_list = file.events()
    channels = [Channel(name, "counts", Kind.BRAIN) for name in names]
    labels = markers(codes, timeline.clock_to_s(times_s_list))
    return Source("Blackrock NEV", channels, read_counts, timeline, labels, notes)
