"""What the stimulator remembers: events for the log, running totals, and recent pulse times."""

from array import array

from bdbci_core.compat import const
from bdbci_core.stim_codes import EVENT_WORDS
from bdbci_core.ticks import ticks_diff

_EVENTS = const(32)
_BILLION = const(1_000_000_000)
_TRAINS = const(4)
_REACH_US = const(20_000)  # of a pulse, through the amplifier's filters
_KEEP_US = const(10_000_000)  # beyond the longest train, and far short of the clock's wrap


class Total:
    """A count of `billions` x 10^9 + `units`, which stays in small integers for ever."""

    def __init__(self) -> None:
        self.billions = self.units = 0

    def add(self, amount: int) -> None:
        """For an amount up to 70 million."""
        self.units += amount
        if self.units >= _BILLION:
            self.units -= _BILLION
            self.billions += 1

    def value(self) -> int:
        """Allocates once the count has passed 2^30."""
        return self.billions * _BILLION + self.units


class LegTotals:
    """Since boot. Probes count toward pulses and charge, but are not trains."""

    def __init__(self) -> None:
        self.trains = Total()
        self.pulses = Total()
        self.charge_nc = Total()


class Events:
    """A queue that drops its oldest event when full, and counts the loss."""

    def __init__(self) -> None:
        self._words = array("i", [0] * (_EVENTS * EVENT_WORDS))
        self._oldest = 0
        self.waiting = 0
        self.lost = Total()

    def add(
        self, kind: int, time_us: int, leg: int, code: int, a: int, b: int, c: int, d: int
    ) -> None:
        if self.waiting == _EVENTS:
            self._drop_oldest()
            self.lost.add(1)
        at = (self._oldest + self.waiting) % _EVENTS * EVENT_WORDS
        self.waiting += 1
        words = self._words
        words[at] = kind
        words[at + 1] = time_us
        words[at + 2] = leg
        words[at + 3] = code
        words[at + 4] = a
        words[at + 5] = b
        words[at + 6] = c
        words[at + 7] = d

    def read(self, event: "array[int]") -> bool:
        """Move the oldest event into `event`, if there is one."""
        if not self.waiting:
            return False
        at = self._oldest * EVENT_WORDS
        for word in range(EVENT_WORDS):
            event[word] = self._words[at + word]
        self._drop_oldest()
        return True

    def _drop_oldest(self) -> None:
        self._oldest = (self._oldest + 1) % _EVENTS
        self.waiting -= 1


class Timeline:
    """The pulse times of the last four trains, probes included, for artifact removal."""

    def __init__(self) -> None:
        self._legs = [0] * _TRAINS
        self._first_us = [0] * _TRAINS
        self._period_us = [1] * _TRAINS
        self._pulses = [0] * _TRAINS
        self._newest = 0

    def begin(self, leg: int, first_us: int, period_us: int, pulses: int) -> None:
        train = self._newest = (self._newest + 1) % _TRAINS
        self._legs[train] = leg
        self._first_us[train] = first_us
        self._period_us[train] = period_us
        self._pulses[train] = pulses

    def set_pulses(self, pulses: int) -> None:
        """How many the newest train played in the end."""
        self._pulses[self._newest] = pulses

    def forget_old(self, now_us: int) -> None:
        """Or a train would seem to happen again each time the clock wraps."""
        for train in range(_TRAINS):
            if abs(ticks_diff(now_us, self._first_us[train])) > _KEEP_US:
                self._pulses[train] = 0

    def describe(self, block_us: int, rows: "array[int]") -> None:
        """Write the trains that may reach a block, as the CLEAN kernel takes them.

        A row is leg, first pulse from the block's start, period, and pulses, which is 0 if unused.
        A pulse that is still to come may yet be cancelled.
        """
        for train in range(_TRAINS):
            at = 4 * train
            pulses = self._pulses[train]
            if pulses:
                first_us = ticks_diff(self._first_us[train], block_us)
                period_us = self._period_us[train]
                if first_us + pulses * period_us < -_REACH_US:
                    pulses = self._pulses[train] = 0
                rows[at] = self._legs[train]
                rows[at + 1] = first_us
                rows[at + 2] = period_us
            rows[at + 3] = pulses
