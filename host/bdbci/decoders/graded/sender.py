"""Sending set-points to an armed device."""

from bdbci.device import Client
from bdbci.device.session import Jobs
from bdbci.errors import BdbciError
from bdbci.stimulation import advice

STIMULATING = Jobs(decode=False, set_points=True)
_PATIENCE_S = 0.3  # By then the device would ignore it.


class SetPointSender:
    """For one arming. Each set-point quotes the device's clock as of the last answer.

    One that is refused or lost is never sent again, since that would make it look fresh.
    """

    def __init__(self, client: Client, is_live: bool) -> None:
        self._client, self._is_live = client, is_live
        self._number = 0
        self._seen_us: int | None = None

    def send(self, level: int) -> str | None:
        """Gives why the device did not take it, if it did not."""
        self._number += 1
        try:
            with self._client.link.patience(_PATIENCE_S):
                if self._seen_us is None:
                    self._seen_us = self._client.status().ticks_us
                refusal, self._seen_us = self._client.set_point(
                    self._number, self._seen_us, max(level, 0), self._is_live
                )
        except BdbciError as error:
            return f"A set-point did not get through: {error}"
        return advice(refusal) if refusal else None
