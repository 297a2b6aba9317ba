"""`bdbci stim check`, as a user meets it."""

import re
from pathlib import Path

import pytest

from bdbci.stimulation import advice, read_stimulation
from bdbci_core import stim_codes as codes
from bdbci_core.stim_settings import parse_settings

EXAMPLE = Path(__file__).parents[3] / "examples" / "stim.toml"
ONE_LEG = """
[electrode]
diameter_mm = 2.3            # or area_mm2
blocked = [["R52", "R53"]]   # pairs that must never be stimulated

[left]
contacts = ["R13", "R14"]
current_ma = 3.8
frequency_hz = 300
phase_us = 250
"""


@pytest.fixture
def check(cli, tmp_path):
    def run(*edits, tail="", encoding="utf-8"):
        text = ONE_LEG
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        path = tmp_path / "s.toml"
        path.write_text(text + tail, encoding=encoding)
        return cli("stim", "check", path, "--json")

    return run


def test_one_leg_is_accepted_and_shown_against_its_limits(check):
    result = check()
    assert (result.code, result.err, list(result.json["stimulation"])) == (0, "", ["left"])
    left = result.json["stimulation"]["left"]
    assert (left["outputs"], left["delivered_ma"]) == ([0, 1], 3.798)
    assert left["density_uc_cm2"] == pytest.approx(22.86, abs=0.01)
    assert left["shannon_k"] == pytest.approx(1.337, abs=0.001)
    assert result.json["limits"] == {"density_uc_cm2": 30, "shannon_k": 1.85}


def test_the_example_in_text_and_json(cli):
    text = cli("stim", "check", EXAMPLE).out
    assert "L29 on output 2" in text
    assert "29.5 uC/cm2 (limit 30)" in text
    assert "1.56 (limit 1.85)" in text
    after = cli("stim", "check", EXAMPLE, "--json").json
    assert after == cli("stim", "check", "--json", EXAMPLE).json
    assert after == cli("stim", "--json", "check", EXAMPLE).json


def test_the_device_reads_what_the_host_sends():
    settings = parse_settings(read_stimulation(EXAMPLE).to_bytes())
    assert list(vars(settings.legs[1]).values()) == [2, 3, 4900, 100, 250]
    assert (settings.area_milli_mm2, settings.blocked) == (4154, ((4, 5),))


@pytest.mark.parametrize(
    ("size", "current", "cause", "largest"),
    [
        ("diameter_mm = 2.0", "8.22", "65.43 uC/cm2", "3.769"),
        ("diameter_mm = 2.0", "3.7691", "30.01 uC/cm2", "3.769"),
        ("area_mm2 = 10", "11", "Shannon k of 1.879", "10.64"),
        ("area_mm2 = 50", "12.0001", "stimulator's 12 mA", "12"),
        ("diameter_mm = 2.3", "1e999999", "stimulator's 12 mA", "4.984"),
    ],
)
def test_a_refusal_gives_a_largest_current_that_is_accepted(check, size, current, cause, largest):
    resize = ("diameter_mm = 2.3", size)
    refused = check(resize, ("3.8", current))
    assert (refused.code, refused.out) == (1, "")
    assert cause in refused.err
    assert re.search(r"largest current allowed is (\S+) mA", refused.err)[1] == largest
    assert check(resize, ("3.8", largest)).code == 0


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("current_ma", "current", "left.current has no unit"),
        ("current_ma", "current_ua", "unknown key left.current_ua"),
        ("[left]", "[lefft]", "Did you mean left?"),
        ("[left]", "[[left]]", "left must be one table"),
        ("3.8", "nan", "left.current_ma is NaN"),
        ("3.8", "inf", "left.current_ma is Infinity"),
        ("3.8", "-3.8", "left.current_ma is -3.8"),
        ("3.8", "0.05", "at least 0.1 mA"),
        ("3.8", "true", "left.current_ma is true"),
        ("3.8", '"3.8 mA"', "not a number"),
        ("3.8", "3,8", "line 8"),
        ("300", "301", "from 10 to 300 Hz"),
        ("300", "299.5", "whole number"),
        ("250", "251", "left.phase_us is 251"),
        ("phase_us = 250", "", "left.phase_us is missing"),
        ("2.3", "23", "electrode.diameter_mm is 23"),
        ("diameter_mm = 2.3", "", "exactly one of"),
        ("2.3", "2.3\narea_mm2 = 4", "exactly one of"),
        ('"R14"', '"r13"', "two different contacts"),
        (', "R14"', "", "A pair is two names"),
        ('"R13", "R14"', '"R53", " r52\u200b"', "blocked"),
        ('[["R52", "R53"]]', '["R52", "R53"]', "two levels of brackets"),
        ("[electrode]", "version = 2\n[electrode]", "version is 2"),
        ("[left]", "[train]\nlongest_s = 5.001\n[left]", "from 0.1 to 5 s"),
        ("[left]", "[outputs]\nR13 = 0\n[left]", '"R14", which is not in [outputs]'),
        ("[left]", "[outputs]\nR13 = 0\nR14 = 0\n[left]", "outputs.R14 = 0 repeats"),
        ("[left]", "[outputs]\nR13 = 16\n[left]", "from 0 to 15"),
        (ONE_LEG[ONE_LEG.index("[left]") :], "", "Add a [left] or a [right]"),
    ],
)
def test_bad_input_is_refused_by_name(check, old, new, said):
    result = check((old, new))
    assert result.code == 1
    assert said in result.err
    assert "s.toml" in result.err


def test_outputs_can_be_set_and_do_not_move_when_a_leg_is_left_out(check):
    assert check(("[left]", "[right]")).json["stimulation"]["right"]["outputs"] == [2, 3]
    result = check(tail="[outputs]\nR13 = 9\nr14 = 4\nR52 = 0\n[train]\nlongest_s = 0.5")
    assert (result.json["stimulation"]["left"]["outputs"], result.json["longest_train_s"]) == (
        [9, 4],
        0.5,
    )
    assert ["R53" in warning for warning in result.json["warnings"]] == [True]


def test_a_shared_contact_keeps_its_output_and_is_warned_of(check):
    right = ONE_LEG[ONE_LEG.index("[left]") :].replace("left", "right").replace("R13", "R15")
    result = check(tail=right)
    assert result.json["stimulation"]["right"]["outputs"] == [2, 1]
    assert "share one duty limit" in result.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_how_it_was_saved_changes_nothing(check, encoding):
    edits = [("\n", "\r\n"), ("300", "300.0"), (" = ", "\u00a0= ")]
    assert check(*edits, encoding=encoding).json == check().json


def test_a_missing_file(cli, tmp_path):
    result = cli("stim", "check", tmp_path / "absent.toml")
    assert result.code == 1
    assert "absent.toml" in result.err


def test_every_code_has_advice_of_its_own():
    found = [code for name, code in vars(codes).items() if name.startswith(("REFUSED_", "FAULT_"))]
    assert len({advice(code) for code in found}) == len(found)
    assert not any("Update bdbci" in advice(code) for code in found)
    assert "code 200" in advice(200)
