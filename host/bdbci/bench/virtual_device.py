"""A whole virtual device, driven in this process and in simulated time."""

import math
from collections.abc import Callable
from typing import Protocol, Self

from bdbci.bench.bench import Bench
from bdbci.bench.cpython import CPython
from bdbci.bench.m0 import M0


class Processor(Protocol):
    def run(self) -> int:
        """Run the firmware until it sleeps, and give the longest sleep that it allows, in us."""

    def close(self) -> None: ...


TARGETS: dict[str, Callable[[Bench], Processor]] = {"cpython": CPython, "m0": M0}


class VirtualDevice:
    """Also a `bdbci.device.Transport`, so `Client(device)` talks to it with no serial port."""

    def __init__(
        self, target: str | Callable[[Bench], Processor], bench: Bench | None = None
    ) -> None:
        self.name = "the virtual device"
        self.bench = bench or Bench()
        self._make_processor = TARGETS[target] if isinstance(target, str) else target
        self._boot()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.processor.close()

    def power_cycle(self) -> None:
        self.processor.close()
        self.bench.lose_power()
        self._boot()

    def wake_us(self) -> int:
        """The simulated time at which the firmware next runs, unless bytes arrive first."""
        return self.bench.wake_us(self._asleep_until_us)

    def run_until(self, end_us: int, done: Callable[[], object] = lambda: False) -> None:
        while not done():
            wake_us = self.wake_us()
            self.bench.now_us = max(self.bench.now_us, min(wake_us, end_us))
            if wake_us > end_us:
                return
            self._asleep_until_us = self.bench.now_us + self.processor.run()

    def run_for(self, duration_s: float) -> None:
        self.run_until(self.bench.now_us + round(duration_s * 1e6))

    def now_s(self) -> float:
        return self.bench.now_us / 1e6

    def write(self, data: bytes) -> None:
        self.bench.to_device += data

    def read(self, timeout_s: float) -> bytes:
        waiting = self.bench.from_device
        self.run_until(self.bench.now_us + math.ceil(timeout_s * 1e6), lambda: waiting)
        data = bytes(waiting)
        waiting.clear()
        return data

    def _boot(self) -> None:
        self.processor = self._make_processor(self.bench)
        try:
            self._asleep_until_us = self.bench.now_us + self.processor.run()
        except BaseException:
            self.processor.close()
            raise
