"""Talking to a device, real or virtual."""

from bdbci.device.client import Client, Decision, Status, connect
from bdbci.device.link import RefusedError, Transport
from bdbci.device.session import Jobs, Session

__all__ = [
    "Client",
    "Decision",
    "Jobs",
    "RefusedError",
    "Session",
    "Status",
    "Transport",
    "connect",
]
