"""The limits and the settings parser. Expected values are written out, never imported."""

import math
import random
from fractions import Fraction

import pytest

from bdbci_core import stim_codes as codes
from bdbci_core.stim_limits import CORTICAL, LIMITS, period_us, settings_refusal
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
