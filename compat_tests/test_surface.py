"""A program written against a release keeps working, and nothing becomes public by accident."""

import pkgutil
import re

import pytest

import bdbci
from compat_tests.harness import ROOT, parsers
from compat_tests.listing import broken, listed, present_lines, unlisted

PARTS = ["commands", "json", "python", "wire"]


@pytest.fixture(scope="module")
def present(tmp_path_factory):
    return present_lines(tmp_path_factory.mktemp("tour"))


@pytest.mark.parametrize("part", PARTS)
def test_all_that_was_offered_still_is(present, part):
    assert broken(listed(part), present[part]) == []


@pytest.mark.parametrize("part", PARTS)
def test_nothing_is_offered_without_being_listed(present, part):
    assert unlisted(listed(part), present[part]) == [], "run: python -m compat_tests.listing"


@pytest.mark.parametrize(
    ("now", "holds"),
    [
        ({"a: -x is optional", "a: k null", "a: -y is optional"}, True),
        ({"a: -x is optional", "a: k number", "b: -y is required"}, True),
        ({"a: -x is optional", "a: k null", "a: -y is required"}, False),
        ({"a: -x is required", "a: k null"}, False),
        ({"a: -x is optional"}, False),
    ],
)
def test_an_addition_breaks_nothing_unless_it_is_required(now, holds):
    assert (not broken({"a: -x is optional", "a: k null"}, now)) == holds


def test_every_command_has_its_json_listed():
    assert {line.partition(":")[0] for line in listed("json")} == set(parsers()) - {"bdbci"}


def test_no_module_can_take_the_place_of_a_public_name():
    assert not {each.name for each in pkgutil.iter_modules(bdbci.__path__)} & set(dir(bdbci))


def _rows(page):
    """The cells of each row of its tables, by the command or the set that it is about."""
    rows = (line.strip("| ").split(" | ") for line in page.splitlines() if line.startswith("| "))
    return {re.sub(r"\[`|(`\]| [-A-Z]).*", "", first).strip(): rest for first, *rest in rows}


def test_the_page_of_commands_has_exactly_the_flags_and_keys():
    page = (ROOT / "docs" / "commands.md").read_text()
    rows, flags, keys = _rows(page), {}, {}
    for command, name in re.findall(r"^(.+): (-\S+)", "\n".join(listed("commands")), re.M):
        flags.setdefault(command, set()).add(name)
    for command, name in re.findall(r"^(.+): (\w+)", "\n".join(listed("json")), re.M):
        keys.setdefault(command, set()).add(name)

    def spelt_out(cell):
        sets = (rows[name][0] for name in re.findall(r"\*\w+\*", cell))
        return set(re.findall(r"`([-\w]+)", cell)).union(*map(spelt_out, sets))

    for command in keys:
        _, shown_flags, shown_keys = rows[command]
        shown = {each for each in spelt_out(shown_flags) if each[0] == "-"}
        assert shown == flags.get(command, set()) - {"--json", "--output"}, command
        assert spelt_out(shown_keys) == keys[command] - {"warnings"}, command
    variables = {line.split()[1] for line in listed("commands") if line.startswith("environment")}
    assert set(re.findall(r"BDBCI_\w+", page)) == variables


def test_the_page_of_the_api_has_every_name_and_keyword():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`[^`\n]+`", _api_page()))))
    for line in listed("python"):
        owner, _, fact = line.partition(": ")
        assert set(owner.split(".")) <= words, line
        assert fact.split()[0] in words | {"is", "gives", "takes"}, line


def _api_page():
    return (ROOT / "docs" / "api.md").read_text()
