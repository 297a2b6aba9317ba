"""The stimulator under 32-bit MicroPython, where any allocation halts the locked heap."""

from contextlib import closing

from bdbci.bench.m0 import M0
from bdbci.bench.stim_rig import StimRig
from bdbci_core import stim_codes as codes
from bdbci_core.stim_settings import LegSettings, Settings
from benchmarks.stim_m0 import Order, StimulatorOnM0

SETTINGS = Settings(4154, LegSettings(0, 1, 4984, 300, 250), LegSettings(2, 3, 4984, 100, 250))
START_US = 2**30 - 3_000_000
POLL_US = 10_000
# An order, its argument, and the time for which the stimulator is then polled.
DAY = [
    (Order.ARM, 0, 2_500_000),
    (Order.START, codes.LEFT, 2_100_000),
    (Order.START, codes.RIGHT, 200_000),
    (Order.START, codes.LEFT, 200_000),
    (Order.END, codes.LEFT, 100_000),
    (Order.START, codes.RIGHT, 100_000),
    (Order.TRIP, codes.FAULT_EMERGENCY_STOP, 100_000),
]


def waveform_on_cpython():
    rig, waveform = StimRig(SETTINGS, None, start_us=START_US), []
    rig.hardware.listeners.append(waveform.append)
    stimulator = rig.stimulator
    calls = {
        Order.ARM: lambda _: stimulator.arm(),
        Order.START: stimulator.start_train,
        Order.END: stimulator.end_train,
        Order.TRIP: stimulator.trip,
    }
    for order, argument, duration_us in DAY:
        calls[order](argument)
        for _ in range(duration_us // POLL_US):
            rig.now_us += POLL_US
            stimulator.poll()
    return waveform


def test_it_allocates_nothing_and_plays_what_cpython_plays():
    device = StimulatorOnM0(lambda bench, files: M0(bench, extra_files=files), SETTINGS, START_US)
    waveform = []
    device.hardware.listeners.append(waveform.append)
    with closing(device.processor):
        for order, argument, duration_us in DAY:
            device.order(order, argument)
            device.run(duration_us, POLL_US)
            now_us = device.hardware.ticks_us()
            device.order(Order.DRAIN, (now_us - duration_us) % 2**30, now_us)
    trains = [event[2:4] for event in device.events if event[0] == codes.EVENT_TRAIN]
    assert trains == [(0, 0), (1, 0), (0, 0), (1, codes.FAULT_EMERGENCY_STOP)]
    assert waveform == waveform_on_cpython()
