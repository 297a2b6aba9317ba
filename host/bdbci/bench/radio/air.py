"""The air between simulated radios: air time, carrier, collisions, and the faults asked for."""

import heapq
import itertools
import random
from collections import deque
from dataclasses import dataclass, replace
from typing import Protocol

FLOOR_DBM = -102
SIGNAL_DBM = -60  # 10 uW at about 6 m
_SPOILS_DBM = SIGNAL_DBM - 12  # the least interference that ruins a packet
_SENSED_AFTER_US = 100  # Two radios that start within this time collide.
_CHANNEL_HZ = 300_000
_KEPT = 100_000


@dataclass
class AirFaults:
    """Each is the share of packets that it strikes. May be changed at any time."""

    loss: float = 0.0
    burst: float = 0.0  # A fade begins, in which all is lost for up to `burst_us`.
    burst_us: int = 60_000
    corruption: float = 0.0  # Bits are flipped, and the chip's CRC shows it.
    unnoticed_corruption: float = 0.0  # likewise, but the CRC passes
    duplicate: float = 0.0  # A copy follows within `delay_us`.
    delay: float = 0.0  # Only the copy comes.
    delay_us: int = 50_000


@dataclass(frozen=True)
class Tuning:
    """A receiver hears only a sender that is set up as it is."""

    carrier_hz: int
    baud: int
    format: bytes


@dataclass(frozen=True)
class Transmission:
    sender: object  # None for a copy
    tuning: Tuning
    start_us: int
    end_us: int
    packet: bytes
    power_dbm: float


class Receiver(Protocol):
    def hear(self, sent: Transmission, packet: bytes, crc_passes: bool) -> None:
        """At the packet's end."""

    def has_sent(self) -> None: ...


class Air:
    """All radios are in range of each other. Its clock is theirs."""

    def __init__(self, seed: int = 0) -> None:
        self.now_us = 0
        self.faults = AirFaults()
        self.radios: list[Receiver] = []
        self.interference_dbm: dict[int, float] = {}  # steady carriers, by frequency in Hz
        self.log: deque[Transmission] = deque(maxlen=_KEPT)  # what the radios themselves sent
        self.collisions = 0
        self._rng = random.Random(seed)
        self._order = itertools.count()
        self._flying: list[tuple[int, int, Transmission]] = []
        self._collided: set[int] = set()
        self._faded_until_us = 0

    def send(self, sent: Transmission) -> None:
        number = next(self._order)
        for _, other_number, other in self._flying:
            overlap = other.start_us < sent.end_us and sent.start_us < other.end_us
            if overlap and _share_channel(other.tuning.carrier_hz, sent.tuning.carrier_hz):
                self._collided |= {number, other_number}
                self.collisions += 1
        heapq.heappush(self._flying, (sent.end_us, number, sent))
        if sent.sender:
            self.log.append(sent)

    def repeat(self, sent: Transmission, delay_us: int = 0, packet: bytes | None = None) -> None:
        """Send it again, or another packet in its manner. No fault but a collision strikes it."""
        start_us, packet = self.now_us + delay_us, sent.packet if packet is None else packet
        more_us = (len(packet) - len(sent.packet)) * 8_000_000 // sent.tuning.baud
        end_us = start_us + sent.end_us - sent.start_us + more_us
        self.send(replace(sent, sender=None, start_us=start_us, end_us=end_us, packet=packet))

    def strength_dbm(self, carrier_hz: int) -> float:
        is_busy = any(
            sent.start_us + _SENSED_AFTER_US <= self.now_us
            and _share_channel(sent.tuning.carrier_hz, carrier_hz)
            for _, _, sent in self._flying
        )
        return max(self._interference_dbm(carrier_hz), SIGNAL_DBM if is_busy else FLOOR_DBM)

    def next_end_us(self) -> int | None:
        return self._flying[0][0] if self._flying else None

    def run_until(self, time_us: int) -> None:
        while self._flying and self._flying[0][0] <= time_us:
            self.now_us, number, sent = heapq.heappop(self._flying)
            is_spoilt = number in self._collided
            self._collided.discard(number)
            is_spoilt |= self._interference_dbm(sent.tuning.carrier_hz) >= _SPOILS_DBM
            self._land(sent, is_spoilt)
        self.now_us = max(self.now_us, time_us)

    def _land(self, sent: Transmission, is_spoilt: bool) -> None:
        faults, chance = self.faults if sent.sender else AirFaults(), self._rng.random
        if chance() < faults.burst:
            self._faded_until_us = self.now_us + self._rng.randint(0, faults.burst_us)
        is_late = chance() < faults.delay
        if is_late or chance() < faults.duplicate:
            self.repeat(sent, self._rng.randint(0, faults.delay_us))
        is_lost = is_late or chance() < faults.loss or self.now_us < self._faded_until_us
        is_spoilt |= chance() < faults.corruption
        packet = bytearray(sent.packet)
        if is_spoilt or chance() < faults.unnoticed_corruption:
            for _ in range(self._rng.randint(1, 4)):
                packet[self._rng.randrange(len(packet))] ^= 1 << self._rng.randrange(8)
        for radio in self.radios:
            if radio is sent.sender:
                radio.has_sent()
            elif not is_lost:
                radio.hear(sent, bytes(packet), not is_spoilt)

    def _interference_dbm(self, carrier_hz: int) -> float:
        near = (dbm for hz, dbm in self.interference_dbm.items() if _share_channel(hz, carrier_hz))
        return max(near, default=FLOOR_DBM)


def _share_channel(one_hz: int, other_hz: int) -> bool:
    return abs(one_hz - other_hz) < _CHANNEL_HZ // 2
