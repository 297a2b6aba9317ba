"""Seeded random commands, stalls and breakages, judged by the observer of the waveform."""

import math
import random

import pytest

from bdbci.bench.stimulator.hardware import Circuit
from bdbci_core import stim_codes as codes
from bdbci_core.stim_settings import LegSettings, Settings, pack_settings
from testkit.stim_observer import Observer
from testkit.stim_rig import StimRig


class Operator:
    """Keeps its own account of whether current is permitted, and tells the observer."""

    def __init__(self, seed):
        self.draw = random.Random(seed)
        self.area = self.draw.choice([3141, 4154, 10_000, 20_000])
        first = Settings(self.area, LegSettings(0, 1, 3000, 300, 250), None)
        circuit = Circuit(mismatch=self.draw.uniform(-0.05, 0))
        start_us = 2**30 - self.draw.randrange(20_000_000)
        self.rig = StimRig(first, None, circuit, seed, start_us)
        self.rig.hardware.is_real = True
        self.stimulator = self.rig.stimulator
        self.observer = Observer(self.area / 1000, [(0, 1)], permitted=False)
        self.rig.hardware.listeners.append(self.observer.see)
        self.latched = codes.OK
        self.replaying = False

    def step(self):
        weights = {
            self.wait: 60, self.start: 30, self.end: 8, self.arm: 15, self.clear: 6,
            self.configure: 10, self.disarm: 1, self.trip: 0.5, self.stall: 1, self.replay: 2,
            self.break_or_mend: 4,
        }  # fmt: skip
        self.draw.choices(list(weights), list(weights.values()))[0]()
        self.rig.hardware.catch_up()
        if self.latched:
            assert self.stimulator.fault == self.latched
        elif self.stimulator.fault:
            self.latched = self.stimulator.fault
            assert self.latched not in (codes.FAULT_GATE, codes.FAULT_EXCEPTION)
            self.observer.permitted = False

    def wait(self):
        self.rig.run(self.draw.choice([100, 3000, 45_000, 700_000]), self.draw.randrange(15_000))

    def stall(self):
        self.rig.now_us += self.draw.choice([35_000, 300_000])

    def start(self):
        self.stimulator.start_train(self.draw.choice([0, 0, 0, 1, 1, 2, -1]))

    def end(self):
        self.stimulator.end_train(self.draw.randrange(3))

    def arm(self):
        self.observer.permitted = not self.latched and not self.replaying
        self.stimulator.arm()

    def disarm(self):
        self.stimulator.disarm()
        self.observer.permitted = False

    def trip(self):
        self.stimulator.trip(codes.FAULT_EMERGENCY_STOP)
        self.observer.permitted = False

    def clear(self):
        self.stimulator.clear()
        self.latched = codes.OK

    def replay(self):
        self.replaying = self.draw.random() < 0.15
        self.stimulator.set_replaying(self.replaying)
        self.observer.permitted &= not self.replaying

    def break_or_mend(self):
        output = self.draw.randrange(4)
        for each in range(4):
            self.rig.hardware.set_lead(each, "intact")
        if self.draw.random() < 0.2:
            self.rig.hardware.set_lead(output, self.draw.choice(["open", "shorted"]))

    def configure(self):
        legs = [self.random_leg(), self.random_leg()]
        blocked = tuple(self.draw.sample(range(4), 2))
        train_ms = self.draw.choice([100, 2000, 2000, 5000])
        data = pack_settings(Settings(self.area, *legs, (blocked,), train_ms))
        if self.stimulator.configure(data) == codes.OK:
            assert not self.observer.permitted
            pairs = [(leg.cathode, leg.anode) for leg in legs]
            self.observer.pairs = [pair for pair in pairs if len({*pair} - {*blocked})]
            self.observer.longest_train_s = max(train_ms / 1000, 16 * 0.03)  # or the probes

    def random_leg(self):
        """At or just beyond a limit, more often than not."""
        phase_us = self.draw.choice([50, 180, 250, 250, 250, 250, 251])
        area_cm2 = self.area / 1e5
        most_uc = min(30 * area_cm2, math.sqrt(10**1.85 * area_cm2))
        current_ua = int(min(12_000, most_uc * 1e6 / phase_us)) + self.draw.randint(-25, 5)
        frequency_hz = self.draw.choice([10, 77, 100, 300, 300, 300, 301])
        return LegSettings(*self.draw.sample(range(4), 2), current_ua, frequency_hz, phase_us)


@pytest.mark.parametrize("seed", range(20))
def test_no_sequence_breaks_a_limit(seed):
    operator = Operator(seed)
    for _ in range(2500):
        operator.step()
    operator.disarm()
    operator.rig.run(100_000)
    operator.observer.finish()
    assert operator.observer.violations == []
    totals = operator.stimulator.totals
    assert sum(leg.pulses.value() for leg in totals) == operator.observer.pulses > 2000
    assert sum(leg.trains.value() for leg in totals) > 20
