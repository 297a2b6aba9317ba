"""How the bridge and the exoskeleton node find the brain node, and find it again."""

from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.ticks import TICKS_MAX, ticks_add
from bdbci_device.chips.cc1101 import CHANNELS
from bdbci_device.radio.packets import ANSWER, AT_HEADER, BRAIN, DATA, KIND_BITS
from bdbci_device.radio.peer import Peer
from bdbci_device.radio.station import NOTHING_US, Station, left_us

if TYPE_CHECKING:
    from collections.abc import Callable

    from bdbci_device.chips.cc1101 import CC1101

_SILENCE_US = const(350_000)  # before a search
_TEND_US = const(50_000)
_ANSWER_US = const(27_000)  # on each channel, in which it calls three times
_CALL_EVERY_US = const(8_000)
_FIRST_TRIES = const(4)  # on the last channel, before any other
_TRIES = _FIRST_TRIES + 2 * (CHANNELS - 1)
_REST_US = const(300_000)  # between sweeps


class Follower(Station):
    """A search calls on each clear channel in turn, and on the last good one between any two.

    A packet of the old session ends it too. A role supplies the last five methods.
    """

    _patience_us = 60_000  # What it hears may be its own rig, between whose packets are gaps.

    def __init__(
        self, chip: "CC1101", ticks_us: "Callable[[], int]", seed: bytes, role: int
    ) -> None:
        super().__init__(chip, ticks_us, seed, role)
        self._brain = Peer(chip.packet, self._keyring, role, BRAIN)
        self._forget()

    def in_touch(self) -> bool:
        return self._brain.is_open and self._silence_us(self._ticks_us()) < _SILENCE_US

    def _silence_us(self, now_us: int) -> int:
        return (now_us - self._brain.heard_us) & TICKS_MAX

    def _forget(self) -> None:
        self._brain.close()
        self._home = self.channel
        self._call_us = 0
        self._tries = 0  # of this sweep; 0 if there is no search
        self._may_talk = self._must_call = False

    def _listened(self, is_clear: bool, now_us: int) -> None:
        self._must_call = is_clear and self._tries > 0
        if self._must_call:
            self._call_us = now_us
            self._tend_us = ticks_add(now_us, _ANSWER_US)

    def _tend(self, now_us: int) -> int:
        self._brain.expire(now_us)
        if self._may_talk and self.in_touch():
            return _TEND_US
        self._may_talk = self._must_call = False
        if self._tries >= _TRIES or not self._is_wanted(now_us):
            self._tries = 0
            if self.channel != self._home or self._loaded:
                self._tune(self._home, True)
            return _REST_US
        if not self._tries:
            self._brain.begin_calling()
        self._tries += 1
        beyond = self._tries - _FIRST_TRIES
        away = (beyond + 1) // 2 if beyond > 0 and beyond % 2 else 0
        self._tune((self._home + away) % CHANNELS, False)
        return 0

    def _take(self, length: int, is_on_air: bool, now_us: int) -> None:
        brain, header = self._brain, self._packet[AT_HEADER]
        kind = header & KIND_BITS
        if header ^ kind != brain.route:
            return
        if kind == ANSWER and self._tries and brain.take_answer(length, now_us):
            self._opened()
        elif kind >= DATA and (count := brain.unseal(length, now_us)) >= 0:
            self._take_body(kind, count, now_us)
        else:
            return
        # The brain node has listened here, and this is its session.
        self._go_on_air()
        if not self._may_talk:
            self._tend_us = ticks_add(now_us, _TEND_US)
        self._home, self._tries = self.channel, 0
        self._may_talk, self._must_call = True, False

    def _next_us(self, now_us: int) -> int:
        if self._must_call:
            return left_us(self._call_us, now_us)
        if self._may_talk and self._brain.is_open:
            return self._next_body_us(now_us)
        return NOTHING_US

    def _compose(self, now_us: int) -> int:
        if self._must_call:
            self._call_us = ticks_add(now_us, _CALL_EVERY_US + 8 * self._dice)
            return self._brain.call()
        return self._seal_body(now_us)

    def _is_wanted(self, now_us: int) -> bool:
        """Whether there is any reason to be in touch."""
        raise NotImplementedError

    def _opened(self) -> None:
        """A session has begun. The brain node will believe that when it gets a packet."""
        raise NotImplementedError

    def _take_body(self, kind: int, count: int, now_us: int) -> None:
        raise NotImplementedError

    def _next_body_us(self, now_us: int) -> int:
        raise NotImplementedError

    def _seal_body(self, now_us: int) -> int:
        raise NotImplementedError
