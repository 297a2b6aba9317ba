"""Trains from outputs 0 and 1, into a declared dummy load or the emulator's electrodes."""

import pytest

from bdbci.device.events import Train
from bdbci.device.link import RefusedError
from bdbci.device.session import Jobs, Session
from bdbci.stimulation.plan import parse_stimulation

pytestmark = pytest.mark.stimulates

LOAD_TOLERANCE = 0.2
SETTINGS = """
[electrode]
diameter_mm = 2.3

[left]
contacts = ["A1", "A2"]
current_ma = 1.0
frequency_hz = 100
phase_us = 200

[outputs]
A1 = 0
A2 = 1
"""


@pytest.fixture
def armed(client, request):
    """Only the arming check's probes have passed, and they found the load that was declared."""
    session = Session(client, impedance_log=None)
    session.configure(plan=parse_stimulation(SETTINGS, "the dummy load's settings"))
    try:
        session.start(Jobs(decode=False, stimulate=True))
        declared_ohm = request.config.getoption("dummy_load_ohm")
        found_ohm = session.totals()["left"].access_ohm
        if declared_ohm and found_ohm != pytest.approx(declared_ohm, rel=LOAD_TOLERANCE):
            pytest.exit(
                f"outputs 0 and 1 measure {found_ohm} Ohm, not the {declared_ohm:g} declared, so "
                "no train was given. Check what they are wired to.",
                1,
            )
        yield session
    finally:
        session.stop()


def next_train(session):
    give_up_s = session.now_s() + 10
    while session.now_s() < give_up_s:
        for event in session.events(0.02):
            if isinstance(event, Train) and not event.probe:
                return event
    pytest.fail("no train was reported")


def test_a_train_has_the_pulses_and_charge_asked_for_and_leaves_little_voltage(armed):
    armed.train("left", 0.5)
    train = next_train(armed)
    assert (train.pulses, train.period_us, train.cut_by) == (50, 10_000, None)
    assert train.charge_nc == pytest.approx(50 * 200, rel=0.05)
    assert abs(train.residual_mv) < 50


def test_stop_cuts_a_train_short_and_disarms(armed):
    armed.train("left", 2)
    assert armed.stop().state == "idle"
    train = next_train(armed)
    assert (train.cut_by, train.pulses < 200) == ("stop", True)
    with pytest.raises(RefusedError):
        armed.train("left", 0.1)
