"""Stimulation settings and their binary form, which docs/stimulation.md lays out."""

import struct

from bdbci_core import stim_codes as codes
from bdbci_core.compat import const
from bdbci_core.stim_limits import CORTICAL, SURFACE, settings_refusal

VERSION = const(1)
DEFAULT_TRAIN_MS = const(2000)

_HEADER = "<BBIHB"  # version, electrode kind, area, longest train, number of blocked pairs
_HEADER_BYTES = const(9)
_LEG = "<BBHHH"  # cathode, anode, current, frequency, phase; all zero for an unused leg
_LEG_BYTES = const(8)
_BLOCKED_AT = const(_HEADER_BYTES + 2 * _LEG_BYTES)
_GRADING = "<17H"  # last, and for surface electrodes alone: the ramp, then the curve
_GRADING_BYTES = const(34)


class SettingsError(ValueError):
    """Refused settings. Its arguments are the refusal code and the leg, or NO_LEG."""


class LegSettings:
    """One leg's percept. `cathode` is the output that is negative in the first phase."""

    def __init__(
        self, cathode: int, anode: int, current_ua: int, frequency_hz: int, phase_us: int
    ) -> None:
        self.cathode = cathode
        self.anode = anode
        self.current_ua = current_ua
        self.frequency_hz = frequency_hz
        self.phase_us = phase_us


class Settings:
    """For surface electrodes, `left` is the muscle's pair and its current the most allowed."""

    def __init__(
        self,
        area_milli_mm2: int,
        left: "LegSettings | None",
        right: "LegSettings | None",
        blocked: "tuple[tuple[int, int], ...]" = (),
        longest_train_ms: int = DEFAULT_TRAIN_MS,
        electrode_kind: int = CORTICAL,
        ramp_ma_per_s: int = 0,
        curve_ua: "tuple[int, ...]" = (),
    ) -> None:
        self.area_milli_mm2 = area_milli_mm2
        self.legs = (left, right)
        self.blocked = blocked
        self.longest_train_ms = longest_train_ms
        self.electrode_kind = electrode_kind
        self.ramp_ma_per_s = ramp_ma_per_s
        self.curve_ua = curve_ua  # at 1/16, 2/16 ... 16/16 of the full level


def pack_settings(settings: Settings) -> bytes:
    """The binary form. It applies no limit: that is for whoever parses it."""
    data = struct.pack(
        _HEADER,
        VERSION,
        settings.electrode_kind,
        settings.area_milli_mm2,
        settings.longest_train_ms,
        len(settings.blocked),
    )
    for leg in settings.legs:
        if leg is None:
            data += bytes(_LEG_BYTES)
        else:
            data += struct.pack(
                _LEG, leg.cathode, leg.anode, leg.current_ua, leg.frequency_hz, leg.phase_us
            )
    for pair in settings.blocked:
        data += bytes(pair)
    if settings.electrode_kind == SURFACE:
        data += struct.pack(_GRADING, settings.ramp_ma_per_s, *settings.curve_ua)
    return data


def parse_settings(data: "bytes | bytearray | memoryview") -> Settings:
    """Settings that obey every limit; anything else raises SettingsError."""
    if len(data) and data[0] != VERSION:
        raise SettingsError(codes.REFUSED_VERSION, codes.NO_LEG)
    if len(data) < _BLOCKED_AT:
        raise SettingsError(codes.REFUSED_FORMAT, codes.NO_LEG)
    _, kind, area_milli_mm2, train_ms, pairs = struct.unpack_from(_HEADER, data)
    end = _BLOCKED_AT + 2 * pairs
    if len(data) != (end + _GRADING_BYTES if kind == SURFACE else end):
        raise SettingsError(codes.REFUSED_FORMAT, codes.NO_LEG)
    left = _parse_leg(data, _HEADER_BYTES)
    right = _parse_leg(data, _HEADER_BYTES + _LEG_BYTES)
    blocked = tuple((data[at], data[at + 1]) for at in range(_BLOCKED_AT, end, 2))
    settings = Settings(area_milli_mm2, left, right, blocked, train_ms, kind)
    if kind == SURFACE:
        grading = struct.unpack_from(_GRADING, data, end)
        settings.ramp_ma_per_s, settings.curve_ua = grading[0], grading[1:]
    code, leg = settings_refusal(settings)
    if code:
        raise SettingsError(code, leg)
    return settings


def _parse_leg(data: "bytes | bytearray | memoryview", offset: int) -> "LegSettings | None":
    fields = struct.unpack_from(_LEG, data, offset)
    return LegSettings(*fields) if any(fields) else None
