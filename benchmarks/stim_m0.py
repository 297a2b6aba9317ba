"""Drives stim_m0_main.py on an emulated Cortex-M0, against the simulated hardware."""

import struct
from array import array
from collections.abc import Callable, Mapping
from enum import IntEnum
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from bdbci.bench.bench import Bench
from bdbci.bench.electrode import Electrode
from bdbci.bench.stim_hardware import SimulatedStimHardware
from bdbci_boards.bundle import bundle
from bdbci_boards.virtual.calls import TICKS
from bdbci_core.stim_settings import Settings, pack_settings
from bdbci_device.stim.hardware import REPORT_WORDS

CONNECT, QUEUE, COLLECT, STOP, SETTINGS, ORDER, EVENT = range(900, 907)


class Order(IntEnum):
    NOTHING = 0
    POLL = 1
    START = 2
    END = 3
    TRIP = 4
    DRAIN = 5
    ARM = 6


class _Runs(Protocol):
    def run(self) -> int: ...


Processor = TypeVar("Processor", bound=_Runs)


class StimulatorOnM0(Generic[Processor]):
    def __init__(
        self,
        new_processor: Callable[[Bench, Mapping[str, bytes]], Processor],
        settings: Settings,
        start_us: int = 0,
    ) -> None:
        self.now_us = start_us
        self.hardware = hardware = SimulatedStimHardware(
            lambda: self.now_us, lambda: Electrode.disc_pair(settings.area_milli_mm2 / 1000)
        )
        self.events: list[tuple[int, ...]] = []
        self.bench = Bench()
        image = pack_settings(settings)
        self.bench.handlers |= {
            TICKS: lambda *_: hardware.ticks_us(),
            CONNECT: lambda cathode, rest: hardware.connect(cathode, *array("i", rest)),
            QUEUE: lambda first_ticks, rest: hardware.queue(first_ticks, *array("i", rest)),
            COLLECT: self._collect,
            STOP: lambda *_: hardware.stop(),
            SETTINGS: lambda *_: (len(image), image),
            EVENT: lambda _, words: self.events.append(tuple(array("i", words))),
        }
        files = bundle(Path(__file__).with_name("stim_m0_main.py"))
        self.processor = new_processor(self.bench, files)
        self.processor.run()

    def order(self, order: Order, first: int = 0, second: int = 0) -> None:
        self.bench.handlers[ORDER] = lambda *_: (order, struct.pack("<ii", first, second))
        self.processor.run()

    def run(self, duration_us: int, poll_us: int, order: Order = Order.POLL) -> None:
        for _ in range(duration_us // poll_us):
            self.now_us += poll_us
            self.order(order)

    def _collect(self, _argument: int, _data: bytes) -> tuple[int, bytes]:
        report = array("i", [0] * REPORT_WORDS)
        return (1, report.tobytes()) if self.hardware.collect(report) else (0, b"")
