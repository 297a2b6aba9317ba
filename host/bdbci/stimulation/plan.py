"""Reads a stimulation file into settings that the device will accept."""

import math
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from bdbci.errors import BdbciError
from bdbci.stimulation import contacts
from bdbci.stimulation.contacts import Pair, contact_key
from bdbci.stimulation.curve import CURVE_KEYS, DEFAULT_RAMP_MA_PER_S, read_curve, straight_curve_ua
from bdbci.stimulation.refusals import explain_common, explain_leg
from bdbci.stimulation.table import Table, file_table, shown
from bdbci_core import stim_codes as codes
from bdbci_core.stim_limits import CORTICAL, LIMITS, SURFACE, settings_refusal
from bdbci_core.stim_settings import DEFAULT_TRAIN_MS, LegSettings, Settings, pack_settings

LEG_NAMES = ("left", "right")
KIND_NAMES = {CORTICAL: "cortical", SURFACE: "surface"}
PAIR_NAMES = {CORTICAL: LEG_NAMES, SURFACE: ("muscle",)}

_FILE_VERSION = 1
_OWN_TABLES = {CORTICAL: LEG_NAMES, SURFACE: ("muscle", "curve")}
_FILE_KEYS = ("version", "electrode", *LEG_NAMES, "train", "outputs", *_OWN_TABLES[SURFACE])
_ELECTRODE_KEYS = ("diameter_mm", "area_mm2", "blocked", "kind")
_LEG_KEYS = ("contacts", "current_ma", "frequency_hz", "phase_us")
_PAIR_KEYS = {CORTICAL: _LEG_KEYS, SURFACE: (*_LEG_KEYS, "ramp_ma_per_s")}
_DEFAULT_TRAIN_MS = {CORTICAL: DEFAULT_TRAIN_MS, SURFACE: 10_000}


@dataclass(frozen=True)
class StimulationPlan:
    settings: Settings
    contacts: Mapping[int, Pair]  # by leg: the cathode's name, then the anode's
    blocked: tuple[Pair, ...]
    outputs_declared: bool
    warnings: tuple[str, ...]

    def to_bytes(self) -> bytes:
        """What the device is sent."""
        return pack_settings(self.settings)


def read_stimulation(path: str | Path) -> StimulationPlan:
    """Read and check a file. Whatever the device would refuse raises BdbciError."""
    from bdbci.text import read_text  # It loads NumPy, which `bdbci stop` must not wait for.

    return parse_stimulation(read_text(Path(path)), str(path))


def parse_stimulation(text: str, source: str) -> StimulationPlan:
    """The same for a file's text. Refusals name it as `source`."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # pasted from a page
    try:
        content = tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise BdbciError(
            f"{source} is not valid TOML: {error}. Each line is a [table] or key = value, with "
            'numbers written as 3.8 and names in straight quotes, as "R13".'
        ) from error
    try:
        return _plan(file_table(content, _FILE_KEYS, _FILE_VERSION))
    except BdbciError as error:
        raise BdbciError(f"{source}: {error}") from error


def _plan(file: Table) -> StimulationPlan:
    electrode = file.table("electrode", _ELECTRODE_KEYS)
    train = file.table("train", ("longest_s",))
    kind = _kind(file, electrode)
    legs = {
        leg: file.table(name, _PAIR_KEYS[kind])
        for leg, name in enumerate(PAIR_NAMES[kind])
        if name in file
    }
    pairs = {
        leg: contacts.read_pair(table.path("contacts"), table.value("contacts"))
        for leg, table in legs.items()
    }
    blocked = contacts.read_blocked(electrode)
    declared = "outputs" in file
    if declared:
        outputs = contacts.read_outputs(file.table("outputs", None), LIMITS[kind].outputs)
    else:
        outputs = contacts.default_outputs(pairs, LIMITS[kind].outputs[0])

    # A value between two of the device's steps must pass rounded up, and is then sent rounded down.
    for rounding in (math.ceil, math.floor):
        by_leg = {leg: _leg(legs[leg], pairs[leg], outputs, rounding) for leg in legs}
        settings = Settings(
            _area_milli_mm2(electrode),
            by_leg.get(codes.LEFT),
            by_leg.get(codes.RIGHT),
            _blocked_outputs(blocked, outputs),
            rounding(train.quantity("longest_s") * 1000)
            if train.content
            else _DEFAULT_TRAIN_MS[kind],
            kind,
        )
        if kind == SURFACE and legs:
            _add_grading(settings, by_leg[codes.LEFT], legs[codes.LEFT])
        code, leg = settings_refusal(settings)
        if code and leg == codes.NO_LEG:
            raise BdbciError(explain_common(code, settings, electrode, train))
        if code:
            raise BdbciError(explain_leg(code, settings, by_leg[leg], legs[leg]))
    warnings = _warnings(pairs, blocked if declared else [], outputs)
    if kind == SURFACE:
        warnings += _add_curve(settings, by_leg[codes.LEFT], file)
    return StimulationPlan(settings, pairs, tuple(blocked), declared, warnings)


def _kind(file: Table, electrode: Table) -> int:
    name = electrode.content.get("kind", KIND_NAMES[CORTICAL])
    kind = next((kind for kind, known in KIND_NAMES.items() if known == name), None)
    if kind is None:
        raise BdbciError(f'electrode.kind is {shown(name)}. Give "cortical" or "surface".')
    for other, tables in _OWN_TABLES.items():
        for table in tables:
            if other != kind and table in file:
                raise BdbciError(
                    f"[{table}] is for {KIND_NAMES[other]} electrodes, but electrode.kind is "
                    f'"{name}". The two have their own limits and outputs, and cannot share a '
                    "file. See examples/stim.toml and examples/surface.toml."
                )
    return kind


def _add_grading(settings: Settings, pair: LegSettings, muscle: Table) -> None:
    given = "ramp_ma_per_s" in muscle
    settings.ramp_ma_per_s = muscle.whole("ramp_ma_per_s") if given else DEFAULT_RAMP_MA_PER_S
    settings.curve_ua = straight_curve_ua(pair.current_ua)


def _add_curve(settings: Settings, pair: LegSettings, file: Table) -> tuple[str, ...]:
    if "curve" not in file:
        return (
            "there is no [curve], so the current is in proportion to the set-point. "
            "Measure one with `bdbci stim calibrate`",
        )
    settings.curve_ua, warnings = read_curve(file.table("curve", CURVE_KEYS), pair.current_ua)
    return tuple(warnings)


def _area_milli_mm2(electrode: Table) -> int:
    if ("diameter_mm" in electrode) == ("area_mm2" in electrode):
        raise BdbciError(
            "[electrode] needs exactly one of diameter_mm and area_mm2. "
            "Give the exposed size of the smallest contact that is stimulated."
        )
    if "area_mm2" in electrode:
        return math.floor(electrode.quantity("area_mm2") * 1000)
    return math.floor(electrode.quantity("diameter_mm") ** 2 * Decimal(math.pi) * 250)


def _leg(
    table: Table, pair: Pair, outputs: Mapping[str, int], rounding: Callable[[Decimal], int]
) -> LegSettings:
    for name in pair:
        if contact_key(name) not in outputs:
            raise BdbciError(
                f'{table.path("contacts")} names "{name}", which is not in [outputs]. '
                "Add it there, with the output that it is wired to."
            )
    return LegSettings(
        outputs[contact_key(pair[0])],
        outputs[contact_key(pair[1])],
        rounding(table.quantity("current_ma") * 1000),
        table.whole("frequency_hz"),
        table.whole("phase_us"),
    )


def _blocked_outputs(
    blocked: list[Pair], outputs: Mapping[str, int]
) -> tuple[tuple[int, int], ...]:
    """A pair with a contact that is wired to no output cannot be reached, and is left out."""
    keys = [(contact_key(first), contact_key(second)) for first, second in blocked]
    wired = {(outputs[a], outputs[b]) for a, b in keys if a in outputs and b in outputs}
    return tuple(sorted(wired))


def _warnings(
    pairs: Mapping[int, Pair], blocked: list[Pair], outputs: Mapping[str, int]
) -> tuple[str, ...]:
    warnings = [
        f'the blocked contact "{name}" is not in [outputs]; check its spelling'
        for name in dict.fromkeys(name for pair in blocked for name in pair)
        if contact_key(name) not in outputs
    ]
    if len({contact_key(name) for pair in pairs.values() for name in pair}) < 2 * len(pairs):
        warnings.append("the legs share a contact, so they also share one duty limit")
    return tuple(warnings)
