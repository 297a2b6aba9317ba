"""What a device stores, as the host sees it: a loadout, with the names that only people need."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from bdbci.errors import BdbciError
from bdbci.stimulation import StimulationPlan
from bdbci.stimulation.plan import LEG_NAMES, PAIR_NAMES
from bdbci_core.image import Image, ImageError
from bdbci_core.kernel_ids import SETPOINT
from bdbci_core.loadout import Loadout, pack_loadout
from bdbci_core.stim_limits import SURFACE
from bdbci_core.stim_settings import parse_settings


@dataclass(frozen=True)
class Setup:
    image: bytes = b""  # of the model
    settings: bytes = b""
    contacts: Mapping[str, list[str]] = field(default_factory=dict)  # cathode and anode, by leg
    cleaner: bytes = b""

    @classmethod
    def from_bytes(cls, data: bytes) -> "Setup":
        try:
            loadout = Loadout(data)
            contacts = json.loads(bytes(loadout.notes) or "{}").get("contacts", {})
        except (ValueError, AttributeError) as error:
            raise BdbciError(f"cannot use what the device holds: {error}. Flash it.") from error
        image = bytes(loadout.model.data) if loadout.model else b""
        return cls(image, bytes(loadout.settings), contacts, bytes(loadout.cleaner))

    def to_loadout(self) -> Loadout:
        """Checked as the device will check it."""
        notes = json.dumps({"contacts": self.contacts}).encode() if self.contacts else b""
        try:
            return Loadout(pack_loadout(self.image, self.settings, self.cleaner, notes))
        except ImageError as error:
            raise BdbciError(f"{error}. Nothing was sent. Train the model again.") from error

    def updated(self, image: bytes | None, plan: StimulationPlan | None) -> "Setup":
        """With a new model, new settings or both. A cleaner is kept only if nothing changes.

        A new model drops old settings that are for the other kind of electrode.
        """
        new = self if image is None else replace(self, image=image)
        if plan is not None:
            names = PAIR_NAMES[plan.settings.electrode_kind]
            contacts = {names[leg]: list(pair) for leg, pair in plan.contacts.items()}
            new = replace(new, settings=plan.to_bytes(), contacts=contacts)
        if new.image and new.settings:
            graded = Image(new.image).kernel == SETPOINT
            if graded != (parse_settings(new.settings).electrode_kind == SURFACE):
                if plan is not None:
                    needed, given = ("surface", "cortical") if graded else ("cortical", "surface")
                    raise BdbciError(
                        f"the settings are for {given} electrodes, but the model goes only with "
                        f"{needed} ones. Nothing was sent. Flash a model and settings that match."
                    )
                new = replace(new, settings=b"", contacts={})
        return self if new == self else replace(new, cleaner=b"")

    def longest_train_s(self) -> float:
        return parse_settings(self.settings).longest_train_ms / 1000 if self.settings else 0.0

    def pair_names(self) -> tuple[str, ...]:
        """As in the settings file: left and right, or muscle."""
        if not self.settings:
            return LEG_NAMES
        return PAIR_NAMES[parse_settings(self.settings).electrode_kind]

    def legs(self) -> dict[str, dict[str, Any]]:
        """The settings of each leg that has a percept."""
        legs = parse_settings(self.settings).legs if self.settings else (None, None)
        return {
            name: {
                "contacts": self.contacts.get(name, [str(leg.cathode), str(leg.anode)]),
                "current_ma": leg.current_ua / 1000,
                "frequency_hz": leg.frequency_hz,
                "phase_us": leg.phase_us,
            }
            for name, leg in zip(self.pair_names(), legs, strict=False)
            if leg is not None
        }
