"""The whole firmware on the modelled Pico, reached only through its port and its wires."""

from types import SimpleNamespace

import numpy as np
import pytest

from bdbci.bench.exoskeleton.rig import ExoRig
from bdbci.bench.radio.air import Air
from bdbci.bench.radio.room import BridgeNode, ExoEnd
from bdbci.device import Client
from bdbci.device.events import Decided, Signal, Stepped
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.stimulation import StimulationPlan
from bdbci_core.image import Image
from bdbci_core.stim_codes import LEFT
from bdbci_core.stim_settings import LegSettings, Settings
from testkit.chips.pico_m0 import M0Pico
from testkit.stim_observer import Observer
from testkit.untrained import decode_on_host, untrained_image

SETTINGS = Settings(4154, LegSettings(5, 9, 3800, 300, 250), None)
PLAN = StimulationPlan(SETTINGS, {LEFT: ("R13", "R14")}, (), True, ())
SLOW_MODEL = untrained_image(rate_mhz=100_000)  # The amplifier's bus is what costs time here.
ALONE = Jobs(decode=False, stimulate=True, independent=True)


def armed(pico, jobs=ALONE):
    session = Session(Client(pico), impedance_log=None)
    session.configure(SLOW_MODEL, PLAN)
    observer = Observer(4.154, {(5, 9)}, source_error=0.05)
    pico.stage.listeners.append(observer.see)
    pico.files.changed_us.clear()
    session.start(jobs)
    return session, observer


def test_a_flashed_model_outlasts_a_reset_and_decodes_its_own_inputs_as_the_host_does(pico):
    inputs = bytes([31, 0, 7, 16])
    image = untrained_image(inputs=inputs)
    Client(pico).flash(image)
    pico.reset()
    signal = np.random.default_rng(0).normal(0, 200, (400, 32)).astype("<i2")
    samples = iter(signal.ravel().tolist())
    pico.amplifier.signal = lambda *_: next(samples)
    client = Client(pico)
    client.start_live()
    found = [decision[2:] for decision in client.decisions(0.52)]
    on_host = decode_on_host(Image(image), (signal[:250, list(inputs)].tobytes(), 0))
    expected = [tuple(row) for row in np.frombuffer(on_host, "<i4").reshape(5, -1) if row[0]]
    assert found == expected != []
    assert client.status().overruns == 0


def test_the_longest_block_of_signal_crowds_out_no_decision(pico):
    session = Session(Client(pico), impedance_log=None)
    session.configure(untrained_image(rate_mhz=1_280_000, block_frames=64))
    session.start(Jobs(signal=True))
    events = session.events(0.18)
    assert [type(event) for event in events[-2:]] == [Signal, Decided]
    assert not session.lost


def test_it_arms_gives_a_balanced_train_and_stops_at_the_button(new_pico):
    pico = new_pico(wraps_in_us=1_400_000)
    session, observer = armed(pico)
    assert session.totals()["left"].access_ohm == pytest.approx(
        pico.stage.load.access_ohm, rel=0.02
    )
    probes = observer.pulses
    session.train("left", 0.4)
    session.events(0.5)
    assert observer.pulses - probes == pytest.approx(120, abs=1)
    assert session.totals()["left"].pulses == observer.pulses
    charges_nc = [phase.current_ua * phase.duration_us for phase in pico.phases()[2 * probes :]]
    assert abs(sum(charges_nc)) < 0.002 * sum(map(abs, charges_nc)) / 2  # 5 % if left alone
    assert pico.files.changed_us == []

    session.train("left", 1.0)
    session.events(0.05)
    pico.press_stop()
    pico.hang(0.01)
    assert pico.stage.is_shorted
    observer.permitted = False
    assert session.status().fault == "emergency_stop"
    session.events(0.05)
    assert session.totals()["left"].pulses == observer.pulses
    observer.finish()
    assert observer.violations == []
    pico.reset()
    assert Client(pico).status().fault == "emergency_stop"


def test_a_hang_in_a_train_ends_it_within_two_bursts_and_the_watchdog_latches_a_fault(pico):
    session, observer = armed(pico)
    session.train("left", 2.0)
    session.events(0.05)
    hung_us = pico.chip.now_us()
    pico.hang(1.0)
    assert pico.shorts()[-1].start_us - hung_us < 2 * 9 * 3334
    assert pico.chip.now_us() - hung_us <= 500_000
    observer.permitted = False
    status = Client(pico).status()
    assert (status.state, status.fault) == ("fault", "watchdog")
    observer.finish()
    assert observer.violations == []


def test_an_open_lead_keeps_it_from_arming_after_one_pulse(pico):
    pico.stage.load = None
    with pytest.raises(BdbciError, match="did not arm: open_lead"):
        armed(pico)
    assert len(pico.phases()) == 2


def test_the_self_test_names_what_is_missing_and_passes_no_current(new_pico):
    fitted, bare = new_pico(), new_pico(without=["amplifier", "stimulator"])
    bare.press_stop()
    parts = ["amplifier", "contact selector", "sensing", "stop button", "CC1101"]
    assert [part[:2] for part in Client(fitted).self_test()] == [(p, p != "CC1101") for p in parts]
    assert [part[:2] for part in Client(bare).self_test()] == [(p, False) for p in parts]
    assert fitted.waveform == []


def test_once_paired_it_is_reached_over_the_air(pico):
    air = Air()
    bridge = BridgeNode(air)
    pico.fit_radio(air, bridge.run)

    def read(timeout_s):
        pico.read(min(timeout_s, 0.002))
        heard, bridge.to_host[:] = bytes(bridge.to_host), b""
        return heard

    port = SimpleNamespace(name="the bridge", now_s=pico.now_s, write=bridge.from_host, read=read)
    assert all(part.ok for part in Client(pico).self_test())
    for client in (Client(pico), Client(port, local=True)):
        client.pair(bytes(range(16)))
    assert Client(port).status()[:2] == ("pico", "idle")


def test_it_walks_an_exoskeleton_over_the_air_with_a_percept_for_the_swing(pico):
    key, air, exo = bytes(range(16)), Air(), ExoRig()
    exo_end = ExoEnd(air)
    exo.node_link = exo_end.link
    exo.restart_node()
    exo.run_until(5_000_000)  # It waits out a step that may have been under way.
    air.run_until(exo.time_us)
    exo_end.radio.set_key(key)
    ahead_us = air.now_us - pico.chip.now_us()
    pico.fit_radio(air, lambda: exo.run_until(air.now_us))
    noise = np.random.default_rng(0)
    pico.amplifier.signal = lambda *_: int(noise.integers(-200, 200))
    session = Session(Client(pico), impedance_log=None)
    session.client.pair(key)
    session.configure(untrained_image(rate_mhz=250_000, always_moves=True), PLAN)
    session.start(Jobs(step=True, stimulate=True, independent=True))
    probes = len(pico.phases())
    for _ in range(30):
        events = session.events(0.2)
        if any(isinstance(event, Stepped) and not event.began for event in events):
            break
    assert session.stop().fault is None
    (step,) = exo.machine.steps
    pulses_us = [phase.start_us + ahead_us for phase in pico.phases()[probes:]]
    assert 0 < pulses_us[0] - step.swing_start_us < 50_000
    assert abs(pulses_us[-1] - step.swing_end_us) < 100_000


def test_in_micropython_it_fits_a_stock_heap_and_allocates_nothing_while_it_runs():
    """The heap is locked in the steady state, so one allocation would be the fault found."""
    with M0Pico() as pico:
        pico.read(0.01)
        assert [part.ok for part in Client(pico).self_test()] == [True] * 4 + [False]
        session, observer = armed(pico, Jobs(stimulate=True, signal=True))
        session.train("left", 0.1)
        blocks = [event for event in session.events(1.1) if isinstance(event, Signal)]
        assert blocks[-1].counts[-1].tolist() == list(range(32))
        assert session.status().fault is None
        session.train("left", 1.0)
        session.events(0.02)
        pico.press_stop()
        session.events(0.05)
        assert session.status().fault == "emergency_stop"
        assert session.totals()["left"].pulses == observer.pulses > 60
        assert observer.violations == []
