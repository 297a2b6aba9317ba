"""What every node does with its radio: set it up, listen before talking, and wait for a gap."""

from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.ticks import ticks_add
from bdbci_device.chips.cc1101 import BYTE_US, CHANNELS, FRAMING_BYTES, READY_US, SETTLE_US
from bdbci_device.radio.peer import Keyring

if TYPE_CHECKING:
    from collections.abc import Callable

    from bdbci_device.chips.cc1101 import CC1101

# 47 CFR 95.2559: at least 10 ms, and 10 log10(300 kHz) - 150 = -95.2 dBm with a 0 dBi antenna.
LISTEN_US = const(10_000)
CLEAR_DBM = const(-96)
NOTHING_US = const(1_000_000)  # the longest that anything is put off

_TICKS_MAX = const(0x3FFFFFFF)
_SAMPLE_US = const(500)
_CALIBRATION_US = const(120_000_000)  # The synthesiser drifts with temperature.

_OFF = const(0)
_RESETTING = const(1)
_TUNING = const(2)
LISTENING = const(3)  # From here on, packets are read.
_ON_AIR = const(4)


def left_us(due_us: int, now_us: int) -> int:
    """0 once it has come, also if that was so long ago that the clock has wrapped."""
    left = (due_us - now_us) & _TICKS_MAX
    return left if left <= NOTHING_US else 0


class Station:
    """Silent until it has a key. Only `set_key` and `self_test` allocate.

    A role supplies the last six methods. `seed` is 12 random bytes, new at every boot.
    """

    _patience_us = 0
    _gap_us = 700  # after a packet, for its receiver to empty its FIFO

    def __init__(
        self, chip: "CC1101", ticks_us: "Callable[[], int]", seed: bytes, role: int
    ) -> None:
        self.channel = 0
        self._chip = chip
        self._packet = chip.packet
        self._has_packet = chip.has_packet
        self._ticks_us = ticks_us
        self._keyring = Keyring(seed)
        self._role = role
        self._problem = ""
        self._was_tried = False
        self._phase = _OFF
        self._loaded = 0  # the length of a packet that the chip is holding
        self._dice = seed[0]  # for random waits; each packet's tag and time renew it
        self._is_cleared = False  # whether the next tuning needs no listening
        self._is_quiet = self._was_quiet = False  # at the last sample, and at any of this listen
        self._quiet_us = self._strength_dbm = 0
        self._due_us = self._free_us = self._tend_us = self._tuned_us = ticks_us()

    def set_key(self, key: bytes) -> None:
        self._keyring.set_key(key)
        self.channel = self._keyring.first_channel % CHANNELS
        self._forget()
        if self._phase != _RESETTING:
            self._phase = _OFF
            self._due_us = self._ticks_us()

    def self_test(self) -> "tuple[str, bool, str]":
        if not self._was_tried:
            return "CC1101", False, "not tried yet; ask again"
        if self._phase < _TUNING or not self._keyring.key:
            detail = self._problem or ("starting" if self._keyring.key else "not paired, so silent")
        else:
            khz = 402_150 + 300 * self.channel
            detail = f"{khz // 1000}.{khz % 1000} MHz; {self._strength_dbm} dBm at the last listen"
        return "CC1101", not self._problem, detail

    def sleep_us(self) -> int:
        """How long `poll` will have nothing to do, unless a packet comes."""
        if self._phase >= LISTENING and self._has_packet():
            return 0
        return left_us(self._due_us, self._ticks_us())

    def poll(self) -> None:
        """Calls are dear on the brain node, so this and `_send` spell out `left_us`."""
        now_us = self._ticks_us()
        if self._phase >= LISTENING and self._has_packet():
            now_us = self._receive()
        elif 0 < (self._due_us - now_us) & _TICKS_MAX <= NOTHING_US:
            return
        if self._phase == _ON_AIR and not 0 < (self._tend_us - now_us) & _TICKS_MAX <= NOTHING_US:
            self._check_chip(now_us)
        if self._phase == _ON_AIR:
            self._send(now_us)
        elif not left_us(self._free_us, now_us) or self._phase == _OFF:
            self._prepare(now_us)
        else:
            self._due_us = self._free_us

    def _wake(self) -> None:
        """There is something new to send."""
        if self._phase == _ON_AIR:
            self._due_us = self._free_us

    def _hold(self, wait_us: int) -> None:
        """Leave the chip alone for so long."""
        self._due_us = self._free_us = ticks_add(self._ticks_us(), wait_us)

    def _tune(self, channel: int, is_cleared: bool) -> None:
        """Unless the channel is cleared, listen there, and tell `_listened`."""
        self.channel = channel
        self._chip.tune(channel)
        self._loaded = 0
        self._is_cleared = is_cleared
        self._phase = _TUNING
        self._hold(READY_US)

    def _go_on_air(self) -> None:
        self._phase = _ON_AIR

    def _prepare(self, now_us: int) -> None:
        chip, phase = self._chip, self._phase
        if phase == _OFF:
            chip.reset()
            self._phase = _RESETTING
            self._hold(READY_US)
        elif phase == _RESETTING:
            self._problem = chip.set_up(self._keyring.rig | self._role)
            self._was_tried = True
            if self._problem or not self._keyring.key:
                self._phase = _OFF
                self._hold(NOTHING_US)
            else:
                self._tune(self.channel, False)
        elif phase == _TUNING:
            if not chip.listen():
                self._problem = "its synthesiser does not lock, or its supply dips"
                self._phase = _OFF
                self._hold(LISTEN_US)
                return
            self._phase = _ON_AIR if self._is_cleared else LISTENING
            self._hold(SETTLE_US)
            self._tuned_us = self._free_us
            self._is_quiet = self._was_quiet = False
        else:
            self._sample(now_us)

    def _sample(self, now_us: int) -> None:
        """A channel that is only sometimes loud gets `_patience_us` in which to be clear."""
        self._strength_dbm = self._chip.strength_dbm()
        is_clear = self._strength_dbm <= CLEAR_DBM
        if is_clear:
            if not self._is_quiet:
                self._quiet_us = now_us
            self._was_quiet = True
            is_over = (now_us - self._quiet_us) & _TICKS_MAX >= LISTEN_US
        else:
            patience_us = self._patience_us if self._was_quiet else LISTEN_US
            is_over = (now_us - self._tuned_us) & _TICKS_MAX >= patience_us
        self._is_quiet = is_clear
        if is_over:
            self._phase = _ON_AIR
            self._due_us = self._tend_us = now_us
            self._listened(is_clear, now_us)
        else:
            self._hold(_SAMPLE_US)

    def _receive(self) -> int:
        """Gives the time."""
        length = self._chip.read()
        now_us = self._ticks_us()
        self._is_quiet = False
        if length < 0:
            self._phase = _OFF
        elif length or left_us(self._free_us, now_us) < SETTLE_US:
            self._free_us = ticks_add(now_us, SETTLE_US)
        if length <= 0:
            return now_us
        self._take(length, self._phase == _ON_AIR, now_us)
        return self._ticks_us()

    def _check_chip(self, now_us: int) -> None:
        if left_us(self._free_us, now_us):
            self._tend_us = self._free_us  # Tuning would cut a packet short.
        elif not self._chip.is_working():
            self._phase = _OFF
        else:
            self._tend_us = ticks_add(now_us, self._tend(now_us))
            if self._phase == _ON_AIR and (now_us - self._tuned_us) & _TICKS_MAX > _CALIBRATION_US:
                self._tune(self.channel, True)

    def _send(self, now_us: int) -> None:
        wait_us = 0 if self._loaded else self._next_us(now_us)
        held_us = (self._free_us - now_us) & _TICKS_MAX
        if held_us > NOTHING_US:
            held_us = 0
        if not wait_us and not held_us:
            chip, length = self._chip, self._loaded
            if not length:
                length = self._loaded = self._compose(now_us)
                self._dice ^= (self._packet[length] ^ now_us) & 0xFF
                chip.load(length)
            if chip.transmit():
                held_us = (length + FRAMING_BYTES) * BYTE_US + self._gap_us
                self._loaded = 0
                wait_us = self._next_us(now_us)
            else:
                self._dice = (5 * self._dice + 1) & 0xFF
                held_us = 400 + 6 * self._dice
            self._free_us = ticks_add(self._ticks_us(), held_us)
            held_us = (self._free_us - now_us) & _TICKS_MAX
        tend_us = (self._tend_us - now_us) & _TICKS_MAX
        if tend_us < wait_us or tend_us > NOTHING_US:
            wait_us = tend_us if tend_us <= NOTHING_US else 0
        self._due_us = ticks_add(now_us, wait_us) if wait_us > held_us else self._free_us

    def _forget(self) -> None:
        """The key has changed."""
        raise NotImplementedError

    def _listened(self, is_clear: bool, now_us: int) -> None:
        raise NotImplementedError

    def _tend(self, now_us: int) -> int:
        """Look at the time-outs, and give the time until the next look."""
        raise NotImplementedError

    def _take(self, length: int, is_on_air: bool, now_us: int) -> None:
        """Act on the packet, which nothing has vouched for yet."""
        raise NotImplementedError

    def _next_us(self, now_us: int) -> int:
        """The time until there is something to send."""
        raise NotImplementedError

    def _compose(self, now_us: int) -> int:
        """Make the most urgent packet, and give its length."""
        raise NotImplementedError
