"""Which part may import which, and that the command line starts light."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from bdbci.cli import COMMANDS

ROOT = Path(__file__).parents[2]
SHARED = {"bdbci_core", "bdbci_kernels"}
OURS = SHARED | {"bdbci", "bdbci_boards", "bdbci_device"}
# The longest matching folder rules.
MAY_IMPORT = {
    "shared": SHARED,
    "firmware": SHARED | {"bdbci_device"},
    "boards": SHARED | {"bdbci_device", "bdbci_boards"},
    "host": SHARED | {"bdbci"},
    "host/bdbci/bench": OURS,
    "host/bdbci/cli/firmware.py": SHARED | {"bdbci", "bdbci_boards"},
    "host/bdbci/device/ports.py": SHARED | {"bdbci", "bdbci_boards"},
    "host/bdbci/provision": SHARED | {"bdbci", "bdbci_boards"},
}


def imported_packages(source):
    for node in ast.walk(ast.parse(source.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{source} has a relative import"
            yield node.module.split(".")[0]


@pytest.mark.parametrize("part", ["shared", "firmware", "boards", "host"])
def test_each_part_imports_only_what_it_may(part):
    sources = [
        path for path in (ROOT / part).rglob("*.py") if "tests" not in path.relative_to(ROOT).parts
    ]
    assert sources
    for source in sources:
        folder = max((f for f in MAY_IMPORT if source.is_relative_to(ROOT / f)), key=len)
        assert set(imported_packages(source)) & (OURS | {"testkit"}) <= MAY_IMPORT[folder], source


def test_help_loads_no_heavy_library():
    script = "import sys, bdbci.cli; bdbci.cli._parser(None); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    result = cli(command, "--help")
    assert result.code == 0
    assert f"bdbci {command}" in result.out
