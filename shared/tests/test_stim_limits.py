"""The limits and the settings parser. Expected values are written out, never imported."""

import math
import random
from fractions import Fraction

import pytest

from bdbci_core import stim_codes as codes
from bdbci_core.stim_limits import CORTICAL, LIMITS, SURFACE, period_us, settings_refusal
from bdbci_core.stim_settings import (
    LegSettings,
    Settings,
    SettingsError,
    pack_settings,
    parse_settings,
)

LIMIT = LIMITS[CORTICAL]
IMAGE = bytes.fromhex("01 00 3a100000 d007 01  0001 d80e 2c01 fa00  0000 0000 0000 0000  0405")


def settings(leg=codes.LEFT, area=50_000, train_ms=2000, blocked=(), **changes):
    fields = {"cathode": 7, "anode": 8, "current_ua": 200, "frequency_hz": 100, "phase_us": 100}
    legs = [None, None]
    legs[leg] = LegSettings(**fields | changes)
    return Settings(area, *legs, blocked, train_ms)


def refusal_of(data):
    with pytest.raises(SettingsError) as caught:
        parse_settings(data)
    return caught.value.args


@pytest.mark.parametrize(
    ("field", "least", "most", "code"),
    [
        ("current_ua", 100, 12_000, codes.REFUSED_CURRENT),
        ("frequency_hz", 10, 300, codes.REFUSED_FREQUENCY),
        ("phase_us", 50, 250, codes.REFUSED_PHASE),
        ("cathode", 0, 15, codes.REFUSED_OUTPUT),
        ("anode", 0, 15, codes.REFUSED_OUTPUT),
        ("area", 500, 100_000, codes.REFUSED_AREA),
        ("train_ms", 100, 5000, codes.REFUSED_TRAIN_LENGTH),
    ],
)
def test_each_range_five_steps_either_side(field, least, most, code):
    for leg in (codes.LEFT, codes.RIGHT):
        blamed = codes.NO_LEG if field in ("area", "train_ms") else leg
        for value in [*range(least - 5, least + 6), *range(most - 5, most + 6)]:
            expected = (codes.OK, codes.NO_LEG) if least <= value <= most else (code, blamed)
            assert settings_refusal(settings(leg, **{field: value})) == expected, value


@pytest.mark.parametrize(
    ("area", "most_ua", "code"),
    [
        (3000, 3600, codes.REFUSED_CHARGE_DENSITY),  # exactly 30 uC/cm2
        (3141, 3769, codes.REFUSED_CHARGE_DENSITY),
        (10_000, 10_640, codes.REFUSED_SHANNON),
        (20_000, 12_000, codes.REFUSED_CURRENT),
    ],
)
def test_charge_limits_five_steps_either_side(area, most_ua, code):
    assert LIMIT.largest_current_ua(area, 250) == most_ua
    for current_ua in range(most_ua - 5, most_ua + 6):
        found, _ = settings_refusal(settings(area=area, current_ua=current_ua, phase_us=250))
        assert found == (codes.OK if current_ua <= most_ua else code)


def test_rounding_is_toward_safety_and_costs_little():
    for area in [*range(500, 100_000, 37), 100_000]:
        area_cm2 = Fraction(area, 100_000)
        assert Fraction(LIMIT.density_charge_pc(area), 10**6) / area_cm2 == 30
        charge_pc = LIMIT.shannon_charge_pc(area)
        assert charge_pc == 1000 * math.isqrt(7079 * area // 10)
        assert 1.847 < math.log10((charge_pc / 1e6) ** 2 / area_cm2) <= 1.85


def test_the_largest_current_is_accepted_and_one_more_is_not():
    draw = random.Random(1)
    for _ in range(500):
        area, phase_us = draw.randint(500, 15_000), draw.randint(50, 250)
        most_ua = LIMIT.largest_current_ua(area, phase_us)
        assert type(most_ua) is int
        for extra in (0, 1):
            tried = settings(area=area, phase_us=phase_us, current_ua=most_ua + extra)
            assert bool(settings_refusal(tried)[0]) == bool(extra)


def test_the_period_never_makes_the_rate_higher():
    for hz in range(10, 301):
        assert (period_us(hz) - 1) * hz < 1_000_000 <= period_us(hz) * hz


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"anode": 7}, (codes.REFUSED_SAME_CONTACT, codes.LEFT)),
        ({"blocked": ((1, 2), (7, 8))}, (codes.REFUSED_BLOCKED_PAIR, codes.LEFT)),
        ({"blocked": ((8, 7),)}, (codes.REFUSED_BLOCKED_PAIR, codes.LEFT)),
        ({"blocked": ((7, 9), (6, 8))}, (codes.OK, codes.NO_LEG)),
        ({"blocked": ((1, 16),)}, (codes.REFUSED_OUTPUT, codes.NO_LEG)),
    ],
)
def test_pairs(changes, expected):
    assert settings_refusal(settings(**changes)) == expected


def test_a_good_left_leg_does_not_excuse_the_right():
    both = Settings(50_000, settings().legs[0], LegSettings(2, 3, 200, 301, 100))
    assert refusal_of(pack_settings(both)) == (codes.REFUSED_FREQUENCY, codes.RIGHT)


def test_no_leg():
    assert refusal_of(pack_settings(Settings(4000, None, None)))[0] == codes.REFUSED_NO_LEG


def test_the_binary_form_is_fixed():
    written = Settings(4154, LegSettings(0, 1, 3800, 300, 250), None, ((4, 5),))
    assert pack_settings(written) == IMAGE
    read = parse_settings(memoryview(IMAGE))
    assert (read.ramp_ma_per_s, read.curve_ua) == (0, ())
    assert vars(read.legs[0]) == vars(written.legs[0])
    assert vars(read) | {"legs": read.legs[1]} == vars(written) | {"legs": None}


def test_a_right_leg_and_several_blocked_pairs_survive_packing():
    written = settings(codes.RIGHT, blocked=((1, 2), (3, 4), (5, 6)))
    read = parse_settings(pack_settings(written))
    assert read.blocked == written.blocked
    assert (read.legs[0], vars(read.legs[1])) == (None, vars(written.legs[1]))


def test_wrong_length_version_and_kind():
    for data in [*(IMAGE[:size] for size in range(len(IMAGE))), IMAGE + b"\0"]:
        assert refusal_of(data) == (codes.REFUSED_FORMAT, codes.NO_LEG)
    for data in (b"\2", b"\0" + IMAGE[1:]):
        assert refusal_of(data) == (codes.REFUSED_VERSION, codes.NO_LEG)
    assert refusal_of(b"\1\2" + IMAGE[2:]) == (codes.REFUSED_ELECTRODE_KIND, codes.NO_LEG)


def test_damaged_bytes_are_refused_or_within_the_limits():
    draw, accepted = random.Random(2), 0
    for _ in range(3000):
        data = bytearray(IMAGE)
        for _ in range(draw.randint(1, 3)):
            data[draw.randrange(len(data))] = draw.randrange(256)
        try:
            read = parse_settings(data)
        except SettingsError:
            continue
        accepted += 1
        for leg in filter(None, read.legs):
            assert leg.current_ua * leg.phase_us <= 300 * read.area_milli_mm2
            assert leg.frequency_hz <= 300
    assert 100 < accepted < 2000


def surface(area=500_000, train_ms=2000, ramp=40, curve=(240,) * 16, blocked=(), **changes):
    fields = {"cathode": 17, "anode": 18, "current_ua": 5000, "frequency_hz": 20, "phase_us": 500}
    return Settings(
        area, LegSettings(**fields | changes), None, blocked, train_ms, SURFACE, ramp, curve
    )


@pytest.mark.parametrize(
    ("field", "least", "most", "code"),
    [
        ("current_ua", 240, 20_000, codes.REFUSED_CURRENT),
        ("frequency_hz", 10, 30, codes.REFUSED_FREQUENCY),
        ("phase_us", 250, 500, codes.REFUSED_PHASE),
        ("area", 150_000, 10_000_000, codes.REFUSED_AREA),
        ("train_ms", 100, 30_000, codes.REFUSED_TRAIN_LENGTH),
        ("ramp", 1, 100, codes.REFUSED_RAMP),
    ],
)
def test_each_surface_range_five_steps_either_side(field, least, most, code):
    for value in [*range(least - 5, least + 6), *range(most - 5, most + 6)]:
        found, _ = settings_refusal(surface(**{field: value}))
        assert found == (codes.OK if least <= value <= most else code), value


def test_surface_outputs_are_none_of_the_cortical_ones():
    for output in range(25):
        other = 17 if output == 18 else 18
        for pair in ({"cathode": output, "anode": other}, {"cathode": other, "anode": output}):
            found, _ = settings_refusal(surface(**pair))
            assert found == (codes.OK if 16 <= output <= 19 else codes.REFUSED_OUTPUT)


def test_surface_charge_five_steps_either_side():
    assert LIMITS[SURFACE].largest_current_ua(150_000, 500) == 15_000
    for current_ua in range(14_995, 15_006):
        found, _ = settings_refusal(surface(area=150_000, current_ua=current_ua))
        assert found == (codes.OK if current_ua <= 15_000 else codes.REFUSED_CHARGE_DENSITY)


def test_the_curve_five_steps_either_side():
    for step in range(-5, 6):
        expected = (codes.OK if step >= 0 else codes.REFUSED_CURVE, codes.NO_LEG)
        for curve in (
            (240 + step, *[900] * 15),
            (*[900] * 15, 5000 - step),
            (*[900] * 8, 900 + step, *[999] * 7),
        ):
            assert settings_refusal(surface(curve=curve)) == expected
    for points in (0, 15, 17):
        assert settings_refusal(surface(curve=(900,) * points))[0] == codes.REFUSED_CURVE


def test_surface_settings_have_one_pair():
    both, right_alone = surface(), surface()
    both.legs = (both.legs[0], both.legs[0])
    right_alone.legs = right_alone.legs[::-1]
    for each in (both, right_alone):
        assert settings_refusal(each) == (codes.REFUSED_NO_LEG, codes.NO_LEG)


def test_the_surface_binary_form_is_fixed():
    written = surface(curve=tuple(range(256, 272)), blocked=((16, 19),))
    data = pack_settings(written)
    head = "01 01 20a10700 d007 01  1112 8813 1400 f401  0000 0000 0000 0000  1013  2800"
    assert data == bytes.fromhex(head + "".join(f"{low:02x}01" for low in range(16)))
    read = parse_settings(data)
    assert vars(read) | {"legs": None} == vars(written) | {"legs": None}
    for wrong in (data[:-1], data + b"\0"):
        assert refusal_of(wrong) == (codes.REFUSED_FORMAT, codes.NO_LEG)


def test_no_one_changed_field_turns_a_kind_into_the_other():
    relabelled = settings()
    relabelled.electrode_kind, relabelled.ramp_ma_per_s = SURFACE, 40
    relabelled.curve_ua = (240,) * 16
    assert refusal_of(pack_settings(relabelled))[0] == codes.REFUSED_AREA
    relabelled.area_milli_mm2 = 500_000
    assert refusal_of(pack_settings(relabelled))[0] == codes.REFUSED_OUTPUT
    assert refusal_of(b"\1\1" + IMAGE[2:])[0] == codes.REFUSED_FORMAT


def test_the_least_cortical_contact_could_take_the_skin_probe():
    assert LIMITS[SURFACE].current_ua[0] <= LIMIT.largest_current_ua(500, 500)
