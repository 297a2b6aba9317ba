"""Surface stimulation on simulated hardware, judged by its waveform."""

import random

import pytest

from bdbci.bench.stimulator.electrode import Electrode
from bdbci.bench.stimulator.hardware import Circuit
from bdbci.bench.stimulator.waveform import Phase
from bdbci_core import stim_codes as codes
from bdbci_core.stim_limits import SURFACE
from bdbci_core.stim_settings import LegSettings, Settings, pack_settings
from testkit.stim_observer import SurfaceObserver
from testkit.stim_rig import StimRig

CURVE_UA = tuple(range(5000, 20_001, 1000))
CORTICAL_SETTINGS = Settings(4154, LegSettings(0, 1, 3800, 300, 250), None)
FULL, HALF = 32767, 16384


def surface(train_ms=10_000, ramp=40, hz=20, phase_us=500):
    pair = LegSettings(16, 17, 20_000, hz, phase_us)
    return Settings(500_000, pair, None, (), train_ms, SURFACE, ramp, CURVE_UA)


class Arm(StimRig):
    def __init__(self, settings=None, **rig):
        super().__init__(settings or surface(), **rig)
        self.number, self.pulses = 0, []
        self.hardware.listeners.append(self._see)

    def _see(self, piece):
        if isinstance(piece, Phase) and piece.current_ua < 0:
            self.pulses.append(piece)

    def send(self, level, age_us=0, step=1, is_live=True):
        self.number += step
        seen_us = (self.now_us - age_us) % 2**30
        return self.stimulator.set_point(self.number, seen_us, level, is_live)

    def hold(self, level, duration_s, every_us=100_000):
        refusals = set()
        for _ in range(round(duration_s * 1e6 / every_us)):
            refusals.add(self.send(level))
            self.run(every_us)
        return refusals

    def currents_ua(self):
        return [-pulse.current_ua for pulse in self.pulses]


def armed(settings=None):
    rig = Arm(settings, electrode=Electrode.disc_pair(4.154), start_us=2**30 - 1_000_000)
    assert rig.arm()
    assert rig.currents_ua() == [240] * 4
    rig.run(50_000)
    rig.pulses.clear()
    return rig


def test_a_set_point_gives_the_curves_current_at_20_hz_after_a_ramp():
    rig = armed()
    assert rig.hold(HALF, 1) == {codes.OK}
    assert rig.currents_ua()[:8] == [240, 1998, 3996, 5994, 7992, 9990, 11_988, 12_000]
    assert set(rig.currents_ua()[7:]) == {12_000}
    starts_us = [pulse.start_us for pulse in rig.pulses]
    assert starts_us == [starts_us[0] + 50_000 * i for i in range(20)]
    assert {pulse.duration_us for pulse in rig.pulses} == {500}


def test_every_pulse_is_logged_as_it_was_delivered():
    rig = armed()
    before_nc = rig.stimulator.totals[0].charge_nc.value()
    rig.hold(FULL, 0.8)
    rig.hold(3000, 0.3)
    rig.hold(0, 0.3)
    logged = [event for event in rig.events if event.kind == codes.EVENT_PULSE]
    assert [event.time_us for event in logged] == [pulse.start_us % 2**30 for pulse in rig.pulses]
    assert [event.values[0] for event in logged] == rig.currents_ua()
    assert [event.values[1] for event in logged] == pytest.approx(rig.currents_ua(), abs=200)
    charge_nc = rig.stimulator.totals[0].charge_nc.value() - before_nc
    assert 0 <= charge_nc - sum(rig.currents_ua()) / 2 < len(logged)


def test_a_level_at_rest_ends_the_train_at_once():
    rig = armed()
    rig.hold(HALF, 1)
    count = len(rig.pulses)
    assert rig.hold(2047, 1) == {codes.OK}
    assert len(rig.pulses) == count


@pytest.mark.parametrize("phase_us", range(0, 50_000, 7000))
@pytest.mark.parametrize("hung", [False, True])
def test_the_current_is_gone_300_ms_after_the_last_set_point(phase_us, hung):
    rig = armed()
    rig.hold(HALF, 1)
    rig.run(phase_us)
    rig.send(HALF)
    last_us = rig.now_us
    rig.run(240_000)
    rig.now_us += 500_000 * hung
    rig.run(1_000_000)
    assert 245_000 < rig.pulses[-1].start_us - last_us < 300_000
    assert (rig.stimulator.fault, rig.events[-1].code) == (codes.OK, codes.REFUSED_EXPIRED)
    rig.pulses.clear()
    rig.hold(HALF, 0.1)
    assert rig.currents_ua() == [240, 1998]


def test_set_points_240_ms_apart_keep_one_train_going():
    rig = armed()
    rig.hold(HALF, 4.8, every_us=240_000)
    assert len(rig.pulses) == 96
    assert rig.currents_ua().count(240) == 1


@pytest.mark.parametrize(
    ("bad", "refusal"),
    [
        ({"level": HALF, "step": 0}, codes.REFUSED_STALE),
        ({"level": HALF, "step": -1}, codes.REFUSED_STALE),
        ({"level": HALF, "age_us": 300_001}, codes.REFUSED_STALE),
        ({"level": HALF, "age_us": -1}, codes.REFUSED_STALE),
        ({"level": 32768}, codes.REFUSED_LEVEL),
        ({"level": FULL, "is_live": False}, codes.REFUSED_REPLAY),
    ],
)
def test_a_refused_set_point_prolongs_and_changes_nothing(bad, refusal):
    rig = armed()
    rig.hardware.is_real = True
    rig.hold(HALF, 1)
    last_us = rig.now_us - 100_000
    for _ in range(10):
        assert rig.send(**bad) == refusal
        rig.run(100_000)
    assert rig.pulses[-1].start_us - last_us < 300_000
    assert max(rig.currents_ua()) == 12_000


def test_after_the_longest_train_the_set_point_must_come_to_rest():
    rig = armed(surface(train_ms=1000))
    assert rig.hold(HALF, 3) == {codes.OK, codes.REFUSED_SPENT}
    assert (len(rig.pulses), rig.events[-1].code) == (20, codes.REFUSED_SPENT)
    rig.hold(0, 0.1)
    assert rig.hold(HALF, 0.5) == {codes.OK}
    assert len(rig.pulses) == 30


@pytest.mark.parametrize("phase_us", [250, 500])
@pytest.mark.parametrize("mismatch", [-0.1, 0.1])
@pytest.mark.parametrize("uf_per_cm2", [20, 55, 1000])
@pytest.mark.parametrize("area_mm2", [0.5, 4.15, 100])
def test_a_cortical_pair_on_the_surface_outputs_gets_one_probe(
    area_mm2, uf_per_cm2, mismatch, phase_us
):
    rig = Arm(surface(phase_us=phase_us), circuit=Circuit(mismatch=mismatch))
    rig.hardware.new_pads = lambda: Electrode.disc_pair(area_mm2, uf_per_cm2, 10_000)
    assert not rig.arm()
    assert rig.stimulator.fault == codes.FAULT_NOT_SKIN
    assert rig.send(FULL) == codes.REFUSED_FAULTED
    assert rig.currents_ua() == [240]


@pytest.mark.parametrize("pads", [(300, 0.25, 800), (500, 0.1, 2000), (1000, 0.05, 12_000)])
def test_a_range_of_skin_passes(pads):
    rig = Arm()
    rig.hardware.new_pads = lambda: Electrode(*pads)
    assert rig.arm()


def test_leads_moved_to_the_cortex_while_armed_get_one_probe():
    rig = armed()
    rig.hardware.new_pads = lambda: Electrode.disc_pair(4.15)
    rig.hardware.renew_electrodes()
    rig.hold(FULL, 1)
    assert (rig.stimulator.fault, rig.currents_ua()) == (codes.FAULT_NOT_SKIN, [240])


@pytest.mark.parametrize(
    ("condition", "fault"), [("open", codes.FAULT_OPEN_LEAD), ("shorted", codes.FAULT_SHORTED_LEAD)]
)
def test_a_pad_that_fails_stops_the_train_at_that_pulse(condition, fault):
    rig = armed()
    rig.hold(HALF, 1)
    count = len(rig.pulses)
    rig.hardware.set_lead(16, condition)
    rig.hold(HALF, 1)
    assert rig.stimulator.fault == fault
    assert len(rig.pulses) <= count + 1


def test_a_source_that_runs_out_of_voltage_is_a_fault():
    rig = armed()
    rig.hardware.circuit.surface_compliance_mv = 24_000
    rig.hold(FULL, 1)
    assert rig.stimulator.fault == codes.FAULT_COMPLIANCE


def test_neither_job_can_use_the_other_kinds_settings():
    rig = armed()
    stimulator = rig.stimulator
    assert [stimulator.arm(), stimulator.start_train(codes.LEFT)] == [codes.REFUSED_WRONG_KIND] * 2
    rig.hold(HALF, 0.5)
    stimulator.disarm()
    rig.settings = CORTICAL_SETTINGS
    assert stimulator.configure(pack_settings(CORTICAL_SETTINGS)) == codes.OK
    assert stimulator.arm(True) == codes.REFUSED_WRONG_KIND
    assert rig.arm()
    rig.pulses.clear()
    assert rig.hold(FULL, 0.5) == {codes.REFUSED_WRONG_KIND}
    assert rig.pulses == []
    assert rig.longest_train(codes.LEFT).mean_current_na < 100
    assert {(pulse.cathode, pulse.current_ua) for pulse in rig.pulses} == {(0, -3798)}


class Host:
    """Random set-points, good and bad. It keeps its own account of which ought to count."""

    def __init__(self, seed):
        draw = self.draw = random.Random(seed)
        settings = surface(
            draw.choice([300, 10_000, 30_000]), draw.choice([1, 40, 100]), draw.choice([10, 20, 30])
        )
        circuit = Circuit(mismatch=draw.uniform(-0.05, 0))
        self.rig = Arm(settings, circuit=circuit, start_us=2**30 - draw.randrange(20_000_000))
        self.rig.hardware.is_real = True
        self.stimulator = self.rig.stimulator
        self.observer = SurfaceObserver(
            500, [(16, 17)], settings.longest_train_ms / 1000, ramp_ma_per_s=settings.ramp_ma_per_s
        )
        self.rig.hardware.listeners.append(self.observer.see)
        self.level = 0

    def step(self):
        if self.stimulator.state != codes.STATE_ARMED:
            self.arm()
        weights = {
            self.follow: 100, self.change: 8, self.send_badly: 10, self.pause: 3, self.stall: 0.3,
            self.stimulator.disarm: 0.3, lambda: self.stimulator.start_train(0): 1,
        }  # fmt: skip
        self.draw.choices(list(weights), list(weights.values()))[0]()
        self.rig.hardware.catch_up()
        assert self.stimulator.fault in (codes.OK, codes.FAULT_DEADLINE)

    def arm(self):
        self.observer.permitted = False
        self.rig.run(self.draw.choice([1, 400_000]))
        self.stimulator.clear()
        self.observer.permitted = self.observer.checking = True
        assert self.rig.arm()
        self.observer.checking = False
        self.observer.set_point_us = -1e9

    def follow(self):
        self.observer.set_point_us = self.rig.now_us if self.level >= 2048 else -1e9
        self.rig.send(self.level, self.draw.randrange(300_001))
        self.rig.run(self.draw.choice([1000, 100_000, 100_000]), self.draw.randrange(15_000))

    def change(self):
        self.level = self.draw.choice([0, 2047, 2048, FULL, FULL, self.draw.randrange(FULL)])

    def send_badly(self):
        bad = [{"age_us": 300_001}, {"is_live": False}]
        for _ in range(self.draw.randrange(6)):
            assert self.rig.send(FULL, **self.draw.choice(bad))
            self.rig.run(90_000)

    def pause(self):
        self.rig.run(self.draw.randrange(400_000))

    def stall(self):
        self.rig.now_us += self.draw.choice([35_000, 300_000])


@pytest.mark.parametrize("seed", range(12))
def test_no_sequence_breaks_a_limit(seed):
    host = Host(seed)
    for _ in range(2500):
        host.step()
    host.stimulator.disarm()
    host.rig.run(200_000)
    host.observer.finish()
    assert host.observer.violations == []
    assert host.stimulator.totals[0].pulses.value() == host.observer.pulses > 100
