"""docs/safety.md names a real test for every guard."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "safety.md").read_text(encoding="utf-8")
NAME = r"`(test_\w+)`"


def test_every_guard_names_a_test():
    tables = re.findall(r"^\| Hazard \| Guard \| Shown by \|\n.*\n((?:\|.*\n)+)", PAGE, re.M)
    assert tables
    rows = "".join(tables).splitlines()
    assert [row for row in rows if not re.search(NAME, row.split("|")[3])] == []


def test_every_test_that_is_named_exists_once(pytestconfig):
    defined = [
        name
        for folder in {*pytestconfig.getini("testpaths"), "endurance"}
        for path in (ROOT / folder).rglob("test_*.py")
        for name in re.findall(r"^def (test_\w+)\(", path.read_text(encoding="utf-8"), re.M)
    ]
    assert [name for name in re.findall(NAME, PAGE) if defined.count(name) != 1] == []
