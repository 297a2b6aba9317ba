"""Talking to a device, real or virtual. `session` is left out, so that `bdbci stop` is quick."""

from bdbci.device.client import Client, Decision, Status, connect
from bdbci.device.link import RefusedError, Transport

__all__ = ["Client", "Decision", "RefusedError", "Status", "Transport", "connect"]
