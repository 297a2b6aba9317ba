"""Runs on the emulated Cortex-M0: the stimulator alone, with the heap locked, taking orders."""

from array import array

import micropython
from _bench import call  # type: ignore[import-not-found]  # the M0 port provides it

from bdbci_boards.virtual.calls import SLEEP, TICKS
from bdbci_core.stim_codes import EVENT_WORDS
from bdbci_device.stim import Stimulator

# As in stim_m0.py.
_CONNECT, _QUEUE, _COLLECT, _STOP, _SETTINGS, _ORDER, _EVENT = range(900, 907)
_NOTHING, _POLL, _START, _END, _TRIP, _DRAIN, _ARM = range(7)


class BenchHardware:
    is_real = False

    def __init__(self) -> None:
        self._words = array("i", [0] * 3)

    def ticks_us(self) -> int:
        now_us: int = call(TICKS, 0, self._words, 0)
        return now_us

    def connect(self, cathode: int, anode: int, dac_code: int, period_us: int) -> None:
        self._words[0] = anode
        self._words[1] = dac_code
        self._words[2] = period_us
        call(_CONNECT, cathode, self._words, 12)

    def queue(self, first_ticks: int, second_ticks: int, pulses: int) -> int:
        self._words[0] = second_ticks
        self._words[1] = pulses
        start_us: int = call(_QUEUE, first_ticks, self._words, 8)
        return start_us

    def collect(self, report: "array[int]") -> bool:
        answer: int = call(_COLLECT, 0, report, 0)
        return answer > 0

    def stop(self) -> None:
        call(_STOP, 0, self._words, 0)


def main() -> None:
    stimulator = Stimulator(BenchHardware())
    words, data = array("i", [0] * EVENT_WORDS), bytearray(64)
    stimulator.configure(data[: call(_SETTINGS, 0, data, 0)])
    micropython.heap_lock()
    while True:
        call(SLEEP, 0, data, 0)
        order = call(_ORDER, 0, words, 0)
        if order == _NOTHING:
            pass
        elif order == _POLL:
            stimulator.poll()
        elif order == _START:
            stimulator.start_train(words[0])
        elif order == _END:
            stimulator.end_train(words[0])
        elif order == _TRIP:
            stimulator.trip(words[0])
        elif order == _DRAIN:
            stimulator.timeline.between(words[0], words[1], words, data)
            while stimulator.events.read(words):
                call(_EVENT, 0, words, 4 * EVENT_WORDS)
        elif order == _ARM:
            micropython.heap_unlock()
            stimulator.clear()
            stimulator.arm()
            micropython.heap_lock()


main()
