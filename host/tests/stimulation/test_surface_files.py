"""Settings files for surface electrodes, and their curves."""

from pathlib import Path

import pytest

from bdbci.errors import BdbciError
from bdbci.stimulation.plan import parse_stimulation
from bdbci_core.stim_settings import parse_settings

EXAMPLES = Path(__file__).parents[3] / "examples"
SURFACE, CORTICAL = ((EXAMPLES / name).read_text() for name in ("surface.toml", "stim.toml"))
BARE = SURFACE.partition("[curve]")[0]


def with_curve(currents_ma, angles_deg):
    return f"{BARE}[curve]\ncurrent_ma = {currents_ma}\nangle_deg = {angles_deg}\n"


def test_the_example_in_text_and_json(cli):
    said = cli("stim", "check", EXAMPLES / "surface.toml")
    assert (said.code, said.err) == (0, "")
    assert "muscle: flexor on output 16" in said.out
    found = cli("stim", "check", EXAMPLES / "surface.toml", "--json").json
    assert (found["kind"], found["stimulation"]["muscle"]["charge_uc"]) == ("surface", 9.999)


def test_the_device_gets_the_current_that_reached_each_sixteenth_of_the_range():
    plan = parse_stimulation(with_curve([0, 4, 12, 20], [36, 36, 82, 128]), "S")
    assert parse_settings(plan.to_bytes()).curve_ua == tuple(range(5000, 20_001, 1000))
    assert plan.warnings == ()


def test_a_curve_that_dips_or_falls_short_is_never_extrapolated():
    plan = parse_stimulation(with_curve([0, 4, 6, 8, 10], [36, 59, 50, 82, 81]), "S")
    assert plan.settings.curve_ua[3] == 4000
    assert set(plan.settings.curve_ua[7:]) == {8000}
    assert "reaches only 82" in plan.warnings[0]


def test_no_curve_is_a_straight_line_with_a_warning():
    plan = parse_stimulation(BARE, "S")
    assert plan.settings.curve_ua == tuple(range(1250, 20_001, 1250))
    assert "bdbci stim calibrate" in plan.warnings[0]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            CORTICAL.replace("[electrode]", '[electrode]\nkind = "surface"'),
            "[left] is for cortical",
        ),
        (SURFACE.replace('kind = "surface"', ""), "[muscle] is for surface"),
        (SURFACE.replace('"surface"', '"skin"'), 'electrode.kind is "skin"'),
        (SURFACE.replace('"surface"', "[1]"), "electrode.kind is [1]"),
        (SURFACE.replace("area_mm2 = 500", "diameter_mm = 2.3"), "from 150 to 10000 mm2"),
        (SURFACE + "[outputs]\nflexor = 0\nreturn = 1", "from 16 to 19"),
        (CORTICAL.replace("R13 = 0", "R13 = 16"), "from 0 to 15"),
        (SURFACE.replace("current_ma = 20 ", "current_ma = 20.0001"), "the stimulator's 20 mA"),
        (SURFACE.replace("current_ma = 20 ", "current_ma = 13"), "up to muscle.current_ma"),
        (SURFACE.replace("area_mm2 = 500", "area_mm2 = 150"), "largest current allowed is 15 mA"),
        (SURFACE.replace("ramp_ma_per_s = 40", "ramp_ma_per_s = 101"), "from 1 to 100 mA/s"),
        (SURFACE.partition("[muscle]")[0], "Add a [muscle] table"),
        (with_curve([0, 5], [36, 60, 90]), "has 2 values"),
        (with_curve([0, 5, 5], [36, 60, 90]), "currents that rise"),
        (with_curve([0, 5], [60, 90]), "must begin at rest"),
        (with_curve([0, 5], [36, 37]), "Check the pads"),
        (with_curve([0, 5], "[36, nan]"), "two or more numbers"),
        (with_curve('"0, 5"', [36, 90]), "two or more numbers"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_bad_input_is_refused_by_name(text, said):
    with pytest.raises(BdbciError) as caught:
        parse_stimulation(text, "S")
    assert said in str(caught.value)
