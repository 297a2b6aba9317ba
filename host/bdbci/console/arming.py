"""The second step of arming: an offer that is good once, briefly, and until anything changes."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bdbci.device.setup import Setup
from bdbci.errors import BdbciError

PATIENCE_S = 20.0


@dataclass(frozen=True)
class Offer:
    title: str
    consequence: str
    stimulates: bool
    setup: Setup  # what the operator is shown, and so the only thing that may be armed
    work: Callable[[], None]
    ticket: str = field(default_factory=secrets.token_urlsafe)
    expires_s: float = field(default_factory=lambda: time.monotonic() + PATIENCE_S)

    def view(self) -> dict[str, Any] | None:
        if (left_s := self.expires_s - time.monotonic()) <= 0:
            return None
        shown = {"title": self.title, "consequence": self.consequence, "ticket": self.ticket}
        return shown | {"left_s": left_s, "legs": self.setup.legs() if self.stimulates else {}}


def redeem(offer: Offer | None, ticket: str, setup: Setup) -> Offer:
    if offer is None or ticket != offer.ticket:
        raise BdbciError("nothing was armed: that request was withdrawn or used. Ask again.")
    if offer.view() is None:
        raise BdbciError(f"nothing was armed: confirm within {PATIENCE_S:g} s. Ask again.")
    if setup != offer.setup:
        raise BdbciError("nothing was armed: the device's settings have changed. Ask again.")
    return offer
