"""A link that loses, damages, repeats and delays what it carries, in both directions."""

import random

from bdbci.device import Transport


class BadCable:
    """A Transport. Each of the four mishaps befalls a write or a read with probability `rate`."""

    def __init__(self, transport: Transport, rate: float, seed: int) -> None:
        self.name = transport.name
        self._transport = transport
        self._rate = rate
        self._random = random.Random(seed)
        self._late_writes: list[bytes] = []
        self._late_reads: list[bytes] = []

    def now_s(self) -> float:
        return self._transport.now_s()

    def write(self, data: bytes) -> None:
        self._transport.write(self._mistreat(data, self._late_writes))

    def read(self, timeout_s: float) -> bytes:
        data = self._transport.read(timeout_s)
        return data and self._mistreat(data, self._late_reads)

    def _mistreat(self, data: bytes, late: list[bytes]) -> bytes:
        lost, damaged, repeated, delayed = (self._random.random() < self._rate for _ in range(4))
        if damaged:
            at = self._random.randrange(len(data))
            data = data[:at] + self._random.randbytes(self._random.randrange(3)) + data[at + 1 :]
        overdue = late.pop(0) if late and self._random.random() < 0.5 else b""
        if delayed:
            late.append(data)
        return (b"" if lost or delayed else data * (1 + repeated)) + overdue
