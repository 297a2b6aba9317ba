"""A whole virtual device, driven in this process and in simulated time."""

from collections.abc import Callable
from typing import Protocol, Self

from bdbci.bench.bench import Bench
from bdbci.bench.cpython import CPython
from bdbci.bench.m0 import M0


class Processor(Protocol):
    def run(self) -> int:
        """Run the firmware until it sleeps, and give the longest sleep that it allows, in us."""

    def close(self) -> None: ...


Target = str | Callable[[Bench], Processor]
TARGETS: dict[str, Callable[[Bench], Processor]] = {"cpython": CPython, "m0": M0}


class VirtualDevice:
    """Also a `bdbci.device.Transport`, so `Client(device)` talks to it with no serial port."""

    def __init__(self, target: Target, bench: Bench | None = None) -> None:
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

    def reset(self, by_watchdog: bool = False) -> None:
        self.processor.close()
        self.bench.reset(by_watchdog)
        self._boot()

    def hang(self, duration_s: float) -> None:
        """From now, the firmware does not run for so long, unless the watchdog resets it."""
        self._hung_until_us = self.bench.now_us + round(duration_s * 1e6)

    def wake_us(self) -> int:
        """About when the firmware next runs, unless bytes arrive first."""
        block_us = self.bench.amplifier.next_block_us()
        return min(self._asleep_until_us, block_us or self._asleep_until_us)

    def run_until(self, end_us: int, done: Callable[[], object] = lambda: False) -> None:
        bench = self.bench
        while not done():
            hung = bench.now_us < self._hung_until_us
            until_us = min(end_us, self._hung_until_us if hung else self._asleep_until_us)
            bench.pass_time(min(until_us, bench.watchdog_us or until_us), wakeful=not hung)
            if bench.watchdog_us is not None and bench.now_us >= bench.watchdog_us:
                self.reset(by_watchdog=True)
            elif bench.now_us > end_us or bench.now_us < self._hung_until_us:
                return
            elif bench.now_us >= self._asleep_until_us or bench.wakes():
                self._run()
            elif bench.now_us == end_us:
                return

    def run_for(self, duration_s: float) -> None:
        self.run_until(self.bench.now_us + round(duration_s * 1e6))

    def now_s(self) -> float:
        return self.bench.now_us / 1e6

    def write(self, data: bytes) -> None:
        self.bench.earshot.hear(data)
        self.bench.to_device += data

    def read(self, timeout_s: float) -> bytes:
        waiting = self.bench.from_device
        self.run_until(self.bench.now_us + max(1, round(timeout_s * 1e6)), lambda: waiting)
        data = bytes(waiting)
        waiting.clear()
        return data

    def _run(self) -> None:
        sleep_us = self.processor.run()
        self._asleep_until_us = self.bench.now_us + sleep_us
        if self.bench.left:
            self.reset()

    def _boot(self) -> None:
        self.processor = self._make_processor(self.bench)
        self._hung_until_us = 0
        try:
            self._run()
        except BaseException:
            self.processor.close()
            raise
