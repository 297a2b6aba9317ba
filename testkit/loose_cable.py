"""A cable that delivers in bursts, to a host whose clock drifts, and that can be pulled out."""

import random

from bdbci.bench.virtual_device import VirtualDevice
from bdbci.errors import BdbciError


class LooseCable:
    """A Transport. Each direction holds its bytes for a random time of up to `burst_s`."""

    def __init__(
        self, device: VirtualDevice, drift_ppm: float = 0.0, burst_s: float = 0.0, seed: int = 0
    ) -> None:
        self.name = device.name
        self.plugged = True  # Pulled out, it fails until it is back in and reopened.
        self.hears = True  # Otherwise what the device sends is lost without a sign.
        self._device = device
        self._open = True
        self._host_rate = 1 + drift_ppm / 1e6
        self._burst_s, self._random = burst_s, random.Random(seed)
        self._to_host, self._to_device = bytearray(), bytearray()
        self._down_at_s = self._up_at_s = 0.0

    def now_s(self) -> float:
        return self._device.now_s() * self._host_rate

    def reopen(self) -> None:
        self._open = self.plugged
        self._device.bench.from_device.clear()
        self._to_host.clear()
        self._check()

    def write(self, data: bytes) -> None:
        self._check()
        self._to_device += data

    def read(self, timeout_s: float) -> bytes:
        if not (self.plugged and self._open):
            self._device.run_for(timeout_s)
        self._check()
        until_s = self.now_s() + timeout_s
        while True:
            if self.now_s() >= self._up_at_s:
                self._device.write(bytes(self._to_device))
                self._to_device.clear()
                self._up_at_s = self._next_burst_s()
            soonest_s = min(until_s, self._up_at_s, self._down_at_s) if self._burst_s else until_s
            self._to_host += self._device.read(soonest_s - self.now_s()) * self.hears
            if self.now_s() >= self._down_at_s:
                self._down_at_s = self._next_burst_s()
                data, self._to_host = bytes(self._to_host), bytearray()
                return data
            if self.now_s() >= until_s:
                return b""

    def _next_burst_s(self) -> float:
        return self.now_s() + self._random.uniform(0, self._burst_s)

    def _check(self) -> None:
        self._open &= self.plugged
        if not self._open:
            raise BdbciError(f"lost the device on {self.name}: it was unplugged.")
