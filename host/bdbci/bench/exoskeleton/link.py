"""A simulated packet link that loses, duplicates, delays and reorders."""

import heapq
import itertools
import random
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class LinkFaults:
    """May be changed at any time. Each copy of a packet is delayed separately."""

    loss: float = 0.0
    duplicate: float = 0.0
    delay_us: int = 2_000
    jitter_us: int = 0
    late: float = 0.0  # the share of copies held back for up to `late_us` more
    late_us: int = 3_000_000


class PacketQueue:
    """One direction of the link."""

    def __init__(self, now_us: Callable[[], int], faults: LinkFaults, rng: random.Random) -> None:
        self.faults = faults
        self._now_us = now_us
        self._rng = rng
        self._order = itertools.count()
        self._in_flight: list[tuple[int, int, bytes]] = []

    def put(self, packet: bytearray) -> None:
        faults, rng = self.faults, self._rng
        for _ in range(1 + (rng.random() < faults.duplicate)):
            if rng.random() < faults.loss:
                continue
            delay_us = faults.delay_us + rng.randint(0, faults.jitter_us)
            if rng.random() < faults.late:
                delay_us += rng.randint(0, faults.late_us)
            self.deliver(bytes(packet), delay_us)

    def deliver(self, packet: bytes, delay_us: int = 0) -> None:
        """Deliver a packet whatever the faults."""
        heapq.heappush(self._in_flight, (self._now_us() + delay_us, next(self._order), packet))

    def next_arrival_us(self) -> int | None:
        return self._in_flight[0][0] if self._in_flight else None

    def take(self, buffer: bytearray) -> int:
        if not self._in_flight or self._in_flight[0][0] > self._now_us():
            return 0
        packet = heapq.heappop(self._in_flight)[2][: len(buffer)]
        buffer[: len(packet)] = packet
        return len(packet)


@dataclass
class LinkEnd:
    """The two calls that a node is given."""

    send: Callable[[bytearray], None]
    receive: Callable[[bytearray], int]
