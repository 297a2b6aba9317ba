"""Hearing the exoskeleton's end-of-step tone among speech and other noise."""

import math
from array import array

from bdbci_core.compat import TYPE_CHECKING
from bdbci_core.ticks import ticks_add, ticks_diff

if TYPE_CHECKING:
    from typing import Protocol

    class Microphone(Protocol):
        """The part of CircuitPython's `audiobusio.PDMIn`, at 16 bits, that is used."""

        @property
        def sample_rate(self) -> int: ...

        def record(self, destination: "array[int]", destination_length: int) -> int:
            """Gives the number of samples, which is short if they could not be had in one run."""


_BURST_S = 0.008  # also sets the bandwidth: about 50 Hz either side of the tone
_BURST_EVERY_US = 15_000
_BURSTS_TO_HEAR = 4
_LEAST_PURITY = 0.5
_LEAST_AMPLITUDE = 50.0  # counts; -56 dB of full scale


class ToneListener:
    """Takes short bursts of sound, so that the caller is never held up for long.

    A tone is a run of bursts that each have most of their power at its frequency, which a voice
    or a motor spreads over harmonics. Loudness is not evidence.
    """

    def __init__(self, microphone: "Microphone", tone_hz: float) -> None:
        rate_hz = microphone.sample_rate
        if not 500 <= tone_hz <= 0.45 * rate_hz:
            raise ValueError(f"tone_hz is {tone_hz}; it must be 500 to {0.45 * rate_hz}")
        self._microphone = microphone
        self._samples = array("H", [0] * round(rate_hz * _BURST_S))
        self._feedback = 2 * math.cos(2 * math.pi * tone_hz / rate_hz)
        self._due_us = 0
        self._run = -1

    def start(self, now_us: int) -> None:
        """Listen afresh. A tone that is already sounding does not count."""
        self._due_us = now_us
        self._run = -1

    def heard(self, now_us: int) -> bool:
        """Whether a tone has begun since `start`. Call it often."""
        if self._run < _BURSTS_TO_HEAR and ticks_diff(now_us, self._due_us) >= 0:
            self._due_us = ticks_add(now_us, _BURST_EVERY_US)
            if self._microphone.record(self._samples, len(self._samples)) < len(self._samples):
                return False  # A broken burst is evidence neither of a tone nor of silence.
            if not self._burst_is_tone():
                self._run = 0
            elif self._run >= 0:
                self._run += 1
        return self._run >= _BURSTS_TO_HEAR

    def _burst_is_tone(self) -> bool:
        count = len(self._samples)
        mean = sum(self._samples) / count
        feedback = self._feedback
        energy = last = before = 0.0
        for sample in self._samples:  # Goertzel's recurrence
            value = sample - mean
            energy += value * value
            last, before = value + feedback * last - before, last
        tone_energy = 2 * (last * last + before * before - feedback * last * before) / count
        return tone_energy > max(_LEAST_PURITY * energy, count * _LEAST_AMPLITUDE**2 / 2)
