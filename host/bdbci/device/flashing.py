"""Changing what a device holds, and saying what came of it."""

from typing import Any, NamedTuple

from bdbci.device.client import Client
from bdbci.stimulation import StimulationPlan
from bdbci_core.image import Image


class Held(NamedTuple):
    model_id: str | None
    stimulation: dict[str, dict[str, Any]] | None  # by leg
    warnings: list[str]


def flash(client: Client, image: bytes | None, plan: StimulationPlan | None) -> Held:
    """Whichever is None stays as it was, if it suits the other."""
    had_cleaner, old = client.has_cleaner(), client.read_setup_for(image)
    new = old.updated(image, plan)
    client.store(new)
    warnings = list(plan.warnings if plan else ())
    if old.settings and not new.settings:
        warnings.append("the old stimulation settings do not suit this model, and were removed")
    if had_cleaner and not new.cleaner:
        warnings.append("full duplex must be calibrated again: run `bdbci calibrate duplex`")
    return Held(Image(new.image).model_id if new.image else None, new.legs() or None, warnings)


def roll_back(client: Client) -> Held:
    client.roll_back()
    return Held(client.status().model_id, client.read_settings().legs() or None, [])
