"""A new environment outside the checkout, with bdbci installed as a user would install it.

`make test` tries the wheel. `make installs` tries every source, on every supported Python.
"""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCE = os.environ.get("INSTALL_FROM", "wheel")  # or sdist, or git
PYTHON = os.environ.get("INSTALL_PYTHON", sys.executable)


class User:
    def __init__(self, home):
        self.home = home
        self.programs = home / "environment" / "bin"
        ours = ("PYTHON", "BDBCI", "XDG", "VIRTUAL_ENV")
        self.variables = {k: v for k, v in os.environ.items() if not k.startswith(ours)}
        self.variables |= {f"XDG_{k}_HOME": str(home / k) for k in ("CACHE", "CONFIG", "DATA")}

    def run(self, program, *words, code=0, **variables):
        done = subprocess.run(
            [self.programs / program, *map(str, words)],
            cwd=self.home,
            env=self.variables | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == code, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    def bdbci(self, *words):
        return json.loads(self.run("bdbci", *words, "--json").stdout)

    def install(self, requirement):
        self.run("pip", "install", "--no-compile", "-c", ROOT / "requirements.lock", requirement)

    @contextmanager
    def serving(self, *words):
        """Gives the first line that a command prints, while it goes on."""
        command = [self.programs / "bdbci", *words]
        options = {"cwd": self.home, "env": self.variables, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, text=True, **options) as server:
            try:
                yield server.stdout.readline().strip()
            finally:
                server.terminate()
        assert server.returncode == 0


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """A URL. Only the files that git knows go into it, so no local build can hide a gap."""
    folder = tmp_path_factory.mktemp("source")
    listing = ["git", "ls-files", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    if SOURCE == "git":
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in (["init"], ["add", "."], ["commit", "-m", "All"]):
            subprocess.run([*git, *words], cwd=folder, check=True)
        return f"git+{folder.as_uri()}"
    # With no option, `build` makes the sdist and then makes the wheel from it.
    subprocess.run([sys.executable, "-m", "build", "--no-isolation"], cwd=folder, check=True)
    return next(folder.glob({"wheel": "dist/*.whl", "sdist": "dist/*.tar.gz"}[SOURCE])).as_uri()


@pytest.fixture(scope="session")
def user(source, tmp_path_factory):
    user = User(tmp_path_factory.mktemp("a user's folder"))
    subprocess.run([PYTHON, "-m", "venv", user.programs.parent], check=True)
    user.install(f"bdbci @ {source}")
    return user
