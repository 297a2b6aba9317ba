"""Editing a stimulation file, with its comments kept: setting the legs, and blocking pairs."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from bdbci.device.setup import Setup
from bdbci.errors import BdbciError
from bdbci.stimulation.contacts import Pair, contact_key, default_outputs, read_blocked, read_pair
from bdbci.stimulation.plan import LEG_NAMES, StimulationPlan, parse_stimulation
from bdbci.stimulation.refusals import density_uc_cm2
from bdbci.stimulation.table import Table
from bdbci_core.stim_limits import CORTICAL, LIMITS, SURFACE
from bdbci_core.stim_settings import DEFAULT_TRAIN_MS, parse_settings

_PULSE_KEYS = ("current_ma", "frequency_hz", "phase_us")
_SIZE_KEYS = ("diameter_mm", "area_mm2")


class SettingsFile:
    """Immutable. It may hold what a device would refuse; `plan` is the check."""

    def __init__(self, text: str = "version = 1\n", source: str = "the settings") -> None:
        self.text, self.source = text.replace("\N{NO-BREAK SPACE}", " "), source
        try:
            self._content: dict[str, Any] = tomlkit.parse(self.text).unwrap()
        except TOMLKitError as error:
            raise BdbciError(
                f"{source} is not valid TOML: {error}. `bdbci stim check` explains the format."
            ) from error
        file = Table("", self._content, None)
        self.blocked = read_blocked(file.table("electrode", None))
        self.pairs = {
            leg: read_pair(f"{leg}.contacts", file.table(leg, None).value("contacts"))
            for leg in LEG_NAMES
            if leg in file
        }
        self._outputs: dict[str, int] = file.table("outputs", None).content
        if "outputs" not in file:
            by_key = default_outputs({LEG_NAMES.index(leg): p for leg, p in self.pairs.items()})
            names = {contact_key(name): name for pair in self.pairs.values() for name in pair}
            self._outputs = {name: by_key[key] for key, name in names.items()}

    @classmethod
    def from_device(cls, setup: Setup) -> "SettingsFile":
        if not setup.settings or is_surface(setup):
            return cls()
        settings, legs = parse_settings(setup.settings), setup.legs()
        for name, leg in zip(LEG_NAMES, settings.legs, strict=True):
            if leg:
                legs[name]["outputs"] = [leg.cathode, leg.anode]
        size = {"area_mm2": settings.area_milli_mm2 / 1000, "longest_s": setup.longest_train_s()}
        return cls().with_form(size | legs).with_blocks_of(setup)

    def plan(self) -> StimulationPlan:
        return parse_stimulation(self.text, self.source)

    def blocks(self, first: str, second: str) -> bool:
        return _unordered((first, second)) in map(_unordered, self.blocked)

    def applied_to(self, setup: Setup) -> Setup:
        """With no leg left, the device is given no settings at all, and so cannot be armed."""
        if self.pairs:
            return setup.updated(None, self.plan())
        return replace(setup, settings=b"", contacts={}, cleaner=b"")

    def form(self) -> dict[str, Any]:
        """What `with_form` takes: the size, the longest train, and each leg with its outputs."""
        electrode = self._content.get("electrode", {})
        wired = {contact_key(name): output for name, output in self._outputs.items()}
        return {
            **{key: electrode[key] for key in _SIZE_KEYS if key in electrode},
            "longest_s": self._content.get("train", {}).get("longest_s", DEFAULT_TRAIN_MS / 1000),
            **{
                leg: {**self._content[leg], "outputs": [wired.get(contact_key(n)) for n in pair]}
                for leg, pair in self.pairs.items()
            },
        }

    def with_form(self, form: Mapping[str, Any]) -> "SettingsFile":
        """The blocked pairs stay, and so do their outputs."""
        document: Any = tomlkit.parse(self.text)
        electrode = document.setdefault("electrode", {})
        for key in _SIZE_KEYS:
            electrode.pop(key, None)
        electrode.update(_given(form, _SIZE_KEYS))
        document["train"] = _given(form, ("longest_s",))
        barred = {contact_key(name) for pair in self.blocked for name in pair}
        outputs = {name: at for name, at in self._outputs.items() if contact_key(name) in barred}
        for leg in LEG_NAMES:
            document.pop(leg, None)
            if form.get(leg):
                table = Table(leg, form[leg], None)
                pair = read_pair(f"{leg}.contacts", table.value("contacts"))
                document[leg] = {"contacts": list(pair), **_given(form[leg], _PULSE_KEYS)}
                _wire(outputs, pair, table.value("outputs"), barred)
        document["outputs"] = outputs
        return SettingsFile(tomlkit.dumps(document), self.source)

    def with_block(self, first: str, second: str) -> "SettingsFile":
        """A leg that used the pair loses its settings."""
        if self._content.get("electrode", {}).get("kind") == "surface":
            raise BdbciError(
                f"{self.source} is for surface electrodes, and only cortical pairs can be blocked. "
                "Take the pads off, or edit the file's [muscle] table."
            )
        pair = read_pair("the pair to block", [first, second])
        document: Any = tomlkit.parse(self.text)
        if not self.blocks(*pair):
            document.setdefault("electrode", {}).setdefault("blocked", []).append(list(pair))
        # Written out, so that the next pair cannot take the blocked one's outputs by default.
        document.setdefault("outputs", self._outputs)
        for leg, used in self.pairs.items():
            if _unordered(used) == _unordered(pair):
                del document[leg]
        return SettingsFile(tomlkit.dumps(document), self.source)

    def with_blocks_of(self, setup: Setup) -> "SettingsFile":
        """Also block what the device blocks, which it knows only by output."""
        result = self
        cortical = setup.settings and not is_surface(setup)
        for blocked in parse_settings(setup.settings).blocked if cortical else ():
            names = {output: name for name, output in result._outputs.items()}
            pair = [names.get(output, f"output {output}") for output in blocked]
            document: Any = tomlkit.parse(result.text)
            document.setdefault("outputs", result._outputs).update(
                {name: at for name, at in zip(pair, blocked, strict=True) if at not in names}
            )
            result = SettingsFile(tomlkit.dumps(document), self.source).with_block(*pair)
        return result


def is_surface(setup: Setup) -> bool:
    return bool(setup.settings) and parse_settings(setup.settings).electrode_kind == SURFACE


def charge_densities(form: Mapping[str, Any]) -> dict[str, Any]:
    """Each leg's density beside the limit, also for settings that are over it."""
    densities = {}
    for leg in LEG_NAMES:
        try:
            area_mm2 = form.get("area_mm2") or math.pi * form["diameter_mm"] ** 2 / 4
            charge_pc = round(form[leg]["current_ma"] * 1000 * form[leg]["phase_us"])
            densities[leg] = density_uc_cm2(charge_pc, math.floor(area_mm2 * 1000))
        except (KeyError, TypeError, ValueError, ArithmeticError):
            continue  # `plan` says what is missing.
    return {"uc_cm2": densities, "limit_uc_cm2": LIMITS[CORTICAL].density_uc_cm2}


def _given(form: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: form[key] for key in keys if isinstance(form.get(key), int | float | str)}


def _unordered(pair: Pair) -> set[str]:
    return set(map(contact_key, pair))


def _wire(outputs: dict[str, int], pair: Pair, numbers: Any, barred: set[str]) -> None:
    if not isinstance(numbers, list) or [type(number) for number in numbers] != [int, int]:
        raise BdbciError(f"give the number of the output that {' and '.join(pair)} each use.")
    for name, number in zip(pair, numbers, strict=True):
        for other, taken in outputs.items():
            if (contact_key(other) == contact_key(name)) != (taken == number):
                why = ", a contact of a blocked pair" if contact_key(other) in barred else ""
                raise BdbciError(
                    f"{name} is given output {number}, but output {taken} is wired to "
                    f"{other}{why}. Each contact needs one output of its own: check the wiring."
                )
        if number not in outputs.values():
            outputs[name] = number
