"""The gate alone, against hardware that only takes notes. Limits are written out."""

import pytest

from bdbci_core import stim_codes as codes
from bdbci_core.stim_settings import LegSettings, Settings, pack_settings
from bdbci_device.stim.gate import Gate

LEFT, RIGHT, OK = codes.LEFT, codes.RIGHT, codes.OK
BURST = {"leg": LEFT, "current_ua": 3800, "period": 3334, "first": 4000, "second": 4000}
RIGHT_BURST = {"leg": RIGHT, "current_ua": 900, "period": 10_000, "first": 1600, "second": 1600}
STEPS = range(-5, 6)


class Notebook:
    def __init__(self, is_real=True):
        self.is_real = is_real
        self.has_surface_stage = False
        self.now_us = 2**30 - 100_000  # every test crosses the wrap
        self.start_us = 0
        self.calls = []

    def ticks_us(self):
        return self.now_us % 2**30

    def connect(self, *arguments):
        self.calls.append(("connect", *arguments))

    def queue(self, *arguments):
        self.calls.append(("queue", *arguments))
        return self.start_us

    def set_current(self, dac_code):
        self.calls.append(("set_current", dac_code))

    def stop(self):
        self.calls.append("stop")


def image(right=(2, 3), train_ms=2000, left=True):
    left_leg = LegSettings(0, 1, 3800, 300, 250) if left else None
    right_leg = LegSettings(*right, 900, 100, 100) if right else None
    return pack_settings(Settings(4154, left_leg, right_leg, (), train_ms))


def opened(state=codes.STATE_ARMED, is_real=True, **changes):
    hardware = Notebook(is_real)
    gate = Gate(hardware)
    assert gate.load(image(**changes)) == OK
    assert gate.open(state) == OK
    hardware.now_us += 40_000
    hardware.calls.clear()
    return gate, hardware


def emit(gate, burst=BURST, pulses=1, **changes):
    return gate.emit(**burst | changes, pulses=pulses)


def right_until_refused(gate):
    """Queue 10 ms pulses with the clock standing still; gives their number and the refusal."""
    for count in range(1000):
        if refusal := emit(gate, RIGHT_BURST):
            return count, refusal
    raise AssertionError("never refused")


def test_boot_stops_the_hardware_and_stays_silent():
    hardware = Notebook()
    gate = Gate(hardware)
    assert gate.open(codes.STATE_ARMED) == codes.REFUSED_NO_SETTINGS
    assert emit(gate) == codes.REFUSED_DISARMED
    gate.load(image())
    assert emit(gate) == codes.REFUSED_DISARMED
    assert hardware.calls == ["stop"]
    assert gate.open(codes.STATE_ARMED) == OK
    assert emit(gate) == codes.REFUSED_RESTING


def test_a_train_connects_once_with_one_code_rounded_down():
    gate, hardware = opened()
    hardware.start_us = 77
    assert [emit(gate, pulses=6, second=3900), emit(gate, pulses=2)] == [OK, OK]
    assert hardware.calls == [
        ("connect", 0, 1, 1266, 3334),
        ("queue", 4000, 3900, 6),
        ("queue", 4000, 4000, 2),
    ]
    assert gate.burst_start_us == 77


@pytest.mark.parametrize("armed", [True, False])
@pytest.mark.parametrize(
    ("field", "least", "most", "below", "above"),
    [
        ("current_ua", 3, 3800, codes.REFUSED_CURRENT, codes.REFUSED_CURRENT),
        ("period", 3334, 3334, codes.REFUSED_FREQUENCY, codes.REFUSED_FREQUENCY),
        ("first", 3500, 4000, codes.REFUSED_IMBALANCE, codes.REFUSED_IMBALANCE),
        ("second", 3500, 4000, codes.REFUSED_IMBALANCE, codes.REFUSED_IMBALANCE),
        ("pulses", 1, 9, codes.REFUSED_BURST, codes.REFUSED_BURST),
        ("leg", 0, 0, codes.REFUSED_NO_LEG, codes.REFUSED_NO_LEG),
    ],
)
def test_each_limit_five_steps_either_side(field, least, most, below, above, armed):
    for value in {edge + step for edge in (least, most) for step in STEPS}:
        gate, hardware = opened(right=None)
        expected = below if value < least else above if value > most else OK
        if not armed:
            gate.close()
            expected = codes.REFUSED_DISARMED
        assert emit(gate, **{field: value}) == expected, value
        assert any(call != "stop" for call in hardware.calls) == (expected == OK)


@pytest.mark.parametrize("step", [-1, 1])
@pytest.mark.parametrize("field", ["leg", "current_ua", "period"])
def test_a_train_cannot_change_on_the_way(field, step):
    gate, hardware = opened()
    emit(gate, RIGHT_BURST)
    assert emit(gate, RIGHT_BURST, **{field: RIGHT_BURST[field] + step}) == codes.REFUSED_BURST
    assert hardware.calls == [("connect", 2, 3, 300, 10_000), ("queue", 1600, 1600, 1)]


def test_ending_no_train_asks_for_no_rest():
    gate, _ = opened()
    gate.end_train()
    assert emit(gate) == OK


@pytest.mark.parametrize("step", STEPS)
def test_longest_train(step):
    gate, _ = opened(train_ms=2000 + step)
    assert right_until_refused(gate) == (199 if step < 0 else 200, codes.REFUSED_TRAIN_LENGTH)


def test_a_burst_counts_all_its_pulses():
    gate, _ = opened(train_ms=100)
    found = [emit(gate, RIGHT_BURST, pulses) for pulses in (6, 5, 4)]
    assert found == [OK, codes.REFUSED_TRAIN_LENGTH, OK]
    assert gate.credit_us(RIGHT) == 2_800_000


@pytest.mark.parametrize("step", STEPS)
def test_rest_after_a_train(step):
    gate, hardware = opened()
    emit(gate)
    hardware.now_us += 30_000  # time spent in the train is not rest
    gate.end_train()
    assert hardware.calls[-1] == "stop"
    hardware.now_us += 40_000 + step
    assert emit(gate, RIGHT_BURST) == (codes.REFUSED_RESTING if step < 0 else OK)


@pytest.mark.parametrize("step", STEPS)
def test_duty(step):
    gate, hardware = opened(train_ms=5000)
    assert right_until_refused(gate) == (290, codes.REFUSED_DUTY)
    assert len(hardware.calls) == 291
    hardware.now_us += 20_000 + step
    assert emit(gate, RIGHT_BURST) == (codes.REFUSED_DUTY if step < 0 else OK)
    assert gate.credit_us(LEFT) == 2_900_000


@pytest.mark.parametrize("right", [(0, 5), (5, 0), (1, 5), (5, 1)])
def test_legs_that_share_a_contact_share_the_duty_limit(right):
    gate, _ = opened(right=right)
    emit(gate, RIGHT_BURST)
    assert [gate.credit_us(LEFT), gate.credit_us(RIGHT)] == [2_890_000] * 2
    gate, _ = opened(right=right)
    emit(gate)
    assert [gate.credit_us(LEFT), gate.credit_us(RIGHT)] == [2_896_666] * 2


def test_new_settings_earn_no_fresh_duty():
    gate, hardware = opened(left=False)
    emit(gate, RIGHT_BURST, pulses=5)
    gate.close()
    gate.load(image())
    hardware.now_us += 1001
    gate.keep_time()
    assert [gate.credit_us(LEFT), gate.credit_us(RIGHT)] == [2_850_500] * 2


def test_a_gap_too_long_to_measure_counts_for_nothing():
    gate, hardware = opened()
    emit(gate, RIGHT_BURST)
    gate.end_train()
    hardware.now_us += 2**29 + 5
    gate.keep_time()
    assert (gate.rest_us, gate.credit_us(RIGHT)) == (40_000, 2_890_000)


def test_only_probes_pass_before_the_check_is_done():
    gate, _ = opened(codes.STATE_CHECKING)
    assert emit(gate) == codes.REFUSED_FREQUENCY
    found = [emit(gate, period=30_000) for _ in range(17)]
    assert found == [OK] * 16 + [codes.REFUSED_TRAIN_LENGTH]


@pytest.mark.parametrize("state", [codes.STATE_CHECKING, codes.STATE_ARMED])
def test_settings_are_refused_while_open(state):
    gate, _ = opened(state)
    assert gate.load(image(train_ms=500)) == codes.REFUSED_ARMED
    assert gate.settings.longest_train_ms == 2000


def test_refused_settings_leave_the_old_ones():
    gate, _ = opened()
    gate.close()
    assert gate.load(image(train_ms=5001)) == codes.REFUSED_TRAIN_LENGTH
    assert gate.settings.longest_train_ms == 2000


def test_closing_or_reopening_ends_the_train():
    gate, hardware = opened()
    emit(gate)
    gate.close()
    assert (hardware.calls[-1], emit(gate)) == ("stop", codes.REFUSED_DISARMED)
    gate, hardware = opened()
    emit(gate)
    gate.open(codes.STATE_CHECKING)
    assert (hardware.calls[-1], emit(gate)) == ("stop", codes.REFUSED_FREQUENCY)


def test_an_unknown_state_is_closed():
    gate, _ = opened(codes.STATE_FAULTED)
    assert emit(gate) == codes.REFUSED_DISARMED


@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize("replaying", [True, False])
def test_a_replay_never_drives_a_real_output(is_real, replaying):
    gate, _ = opened(is_real=is_real)
    gate.set_replaying(replaying)
    barred = is_real and replaying
    assert emit(gate) == (codes.REFUSED_DISARMED if barred else OK)
    assert gate.open(codes.STATE_ARMED) == (codes.REFUSED_REPLAY if barred else OK)


def test_hardware_that_has_stopped_is_reported():
    gate, hardware = opened()
    hardware.start_us = -1
    assert emit(gate) == codes.REFUSED_STOPPED


PROBE = {"leg": LEFT, "current_ua": 240, "period": 50_000, "first": 8000, "second": 8000}


def surface_image(train_ms=10_000, ramp=30, most_ua=20_000, hz=20):
    pair = LegSettings(16, 17, most_ua, hz, 500)
    return pack_settings(Settings(500_000, pair, None, (), train_ms, 1, ramp, (240,) * 16))


def surface(state=codes.STATE_ARMED, is_real=False, **changes):
    hardware = Notebook(is_real)
    hardware.has_surface_stage = True
    gate = Gate(hardware)
    assert gate.load(surface_image(**changes)) == OK
    assert gate.open(state) == OK
    hardware.now_us += 40_000
    hardware.start_us = hardware.ticks_us()
    hardware.calls.clear()
    return gate, hardware


def begun(**changes):
    gate, hardware = surface(**changes)
    assert (gate.renew(True), emit(gate, PROBE)) == (OK, OK)
    return gate, hardware


def graded(gate, current_ua):
    return gate.grade(current_ua) or emit(gate, PROBE, current_ua=current_ua)


def test_surface_settings_need_the_surface_stage():
    hardware = Notebook()
    gate = Gate(hardware)
    gate.load(surface_image())
    assert gate.open(codes.STATE_CHECKING) == codes.REFUSED_NO_STAGE
    assert emit(gate, PROBE) == codes.REFUSED_DISARMED


@pytest.mark.parametrize("step", STEPS)
def test_a_surface_train_begins_with_a_probe(step):
    gate, _ = surface()
    gate.renew(True)
    assert emit(gate, PROBE, current_ua=240 + step) == (codes.REFUSED_CURRENT if step > 0 else OK)


def test_each_surface_pulse_needs_a_grade_of_its_own():
    gate, hardware = surface()
    gate.renew(True)
    assert gate.grade(240) == codes.REFUSED_BURST
    assert emit(gate, PROBE, pulses=2) == codes.REFUSED_TRAIN_LENGTH
    assert [emit(gate, PROBE), emit(gate, PROBE)] == [OK, codes.REFUSED_TRAIN_LENGTH]
    assert [gate.grade(1000), gate.grade(2000)] == [OK, codes.REFUSED_BURST]
    assert emit(gate, PROBE, current_ua=2000) == codes.REFUSED_BURST
    assert emit(gate, PROBE, current_ua=1000, pulses=2) == codes.REFUSED_TRAIN_LENGTH
    assert emit(gate, PROBE, current_ua=1000) == OK
    pulse = ("queue", 8000, 8000, 1)
    assert hardware.calls == [("connect", 16, 17, 80, 50_000), pulse, ("set_current", 333), pulse]
    gate.end_train()
    assert gate.grade(1000) == codes.REFUSED_BURST


def test_a_cortical_train_cannot_be_graded():
    gate, _ = opened(train_ms=100)
    gate.renew(True)
    assert right_until_refused(gate) == (10, codes.REFUSED_TRAIN_LENGTH)
    assert gate.grade(900) == codes.REFUSED_WRONG_KIND


def test_only_lone_probes_pass_before_the_skin_is_checked():
    gate, _ = surface(codes.STATE_CHECKING)
    assert gate.renew(True) == codes.REFUSED_DISARMED
    found = [emit(gate, PROBE, period=30_000) for _ in range(2)]
    assert (found, gate.grade(240)) == (
        [OK, codes.REFUSED_TRAIN_LENGTH],
        codes.REFUSED_TRAIN_LENGTH,
    )


@pytest.mark.parametrize("step", STEPS)
def test_a_graded_current_five_steps_either_side(step):
    for current_ua, allowed in ((3 + step, step >= 0), (1000 + step, step <= 0)):
        gate, _ = begun(most_ua=1000)
        assert graded(gate, current_ua) == (OK if allowed else codes.REFUSED_CURRENT)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize(("ramp", "rise_ua"), [(30, 1500), (40, 1998)])
def test_the_ramp_five_codes_either_side(ramp, rise_ua, step):
    gate, _ = begun(ramp=ramp)
    assert graded(gate, 240 + rise_ua) == OK
    assert graded(gate, 240 + 2 * rise_ua + 3 * step) == (codes.REFUSED_RAMP if step > 0 else OK)
    assert graded(gate, 3) == OK


@pytest.mark.parametrize("step", STEPS)
def test_no_pulse_is_queued_beyond_the_lease(step):
    gate, hardware = begun()
    hardware.start_us = (hardware.now_us + 248_000 + step) % 2**30
    assert graded(gate, 240) == OK
    hardware.now_us += 200_000
    assert gate.grade(240) == (codes.REFUSED_EXPIRED if step >= 0 else OK)


@pytest.mark.parametrize("step", STEPS)
def test_no_train_begins_beyond_the_lease(step):
    gate, hardware = surface()
    assert emit(gate, PROBE) == codes.REFUSED_EXPIRED
    hardware.now_us += 5000  # Time before a set-point is not taken from it.
    gate.renew(True)
    hardware.now_us += 298_000 + step
    assert emit(gate, PROBE) == (codes.REFUSED_EXPIRED if step >= 0 else OK)


@pytest.mark.parametrize(
    ("gap_us", "covered"), [(297_999, True), (298_000, False), (2**29 + 5, False)]
)
def test_a_pulse_that_is_overdue_needs_a_lease_too(gap_us, covered):
    gate, hardware = begun()
    hardware.now_us += gap_us
    assert gate.lease_covers_next() == covered
    hardware.now_us += 1
    assert gate.grade(240) == codes.REFUSED_EXPIRED


def test_a_lease_does_not_outlast_disarming():
    gate, _ = surface()
    gate.renew(True)
    gate.close()
    assert gate.renew(True) == codes.REFUSED_DISARMED
    gate.open(codes.STATE_ARMED)
    assert emit(gate, PROBE) == codes.REFUSED_EXPIRED
    gate.open(codes.STATE_FAULTED)
    assert gate.renew(True) == codes.REFUSED_DISARMED


@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize("is_live", [True, False])
def test_replayed_set_points_never_drive_a_real_output(is_real, is_live):
    gate, _ = surface(is_real=is_real)
    barred = is_real and not is_live
    assert gate.renew(is_live) == (codes.REFUSED_REPLAY if barred else OK)
    assert emit(gate, PROBE) == (codes.REFUSED_EXPIRED if barred else OK)


@pytest.mark.parametrize("step", STEPS)
def test_longest_surface_train(step):
    gate, _ = begun(train_ms=500 + step)
    pulses = 1
    while not (refusal := graded(gate, 240)):
        pulses += 1
        assert pulses < 20
    assert (pulses, refusal) == (9 if step < 0 else 10, codes.REFUSED_TRAIN_LENGTH)


@pytest.mark.parametrize("step", STEPS)
def test_surface_duty(step):
    gate, hardware = begun(train_ms=30_000)
    while gate.credit_us(LEFT):
        if graded(gate, 240):  # The train is over; the rest earns what one pulse costs.
            gate.end_train()
            hardware.now_us += 100_000
            assert (gate.renew(True), emit(gate, PROBE)) == (OK, OK)
    assert sum(call[0] == "queue" for call in hardware.calls) == 1196 + 1
    hardware.now_us += 100_000 + step
    assert graded(gate, 240) == (codes.REFUSED_DUTY if step < 0 else OK)


def test_another_kind_of_electrode_earns_no_fresh_duty():
    gate, _ = opened()
    emit(gate, RIGHT_BURST, pulses=5)
    gate.close()
    gate.load(surface_image())
    assert gate.credit_us(LEFT) == 59_750_000
    gate.load(image())
    assert [gate.credit_us(LEFT), gate.credit_us(RIGHT)] == [2_850_000] * 2
