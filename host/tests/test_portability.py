"""The main path needs nothing that only Linux and macOS have."""

import os
import subprocess
import sys
from pathlib import Path


def test_only_the_emulator_needs_posix_and_it_says_so(tmp_path):
    done = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("without_posix.py")],
        cwd=tmp_path,
        env=os.environ | {"BDBCI_IMPEDANCE_LOG": str(tmp_path / "impedance.jsonl")},
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert "the console answered 200" in done.stdout
    assert "needs a pseudo-terminal, and this system has none" in done.stderr
    assert (tmp_path / "walk.html").exists()
    assert not (tmp_path / "flash").exists()
