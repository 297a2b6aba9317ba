"""The README and the tutorial work as they are written, and print what they show."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack

import pytest
from manual_pages import README, ROOT, blocks, commands, read

# These made the environment that the tests run in; install_tests/ repeats them from nothing.
SETTING_UP = ("make demo", "make test", "python3 -m venv ", "source .venv/", "pip install .")


class Reader:
    """Does as a page says. Commands run in this process, which saves importing for each."""

    def __init__(self, cli, monkeypatch):
        self._cli, self._monkeypatch = cli, monkeypatch
        self.second_terminal = ExitStack()
        self._port = None
        self.ran = []

    def follow(self, text):
        printed = ""
        for language, block in blocks(text):
            if language == "text":
                assert re.search(_pattern(block), printed), f"expected:\n{block}\ngot:\n{printed}"
            elif language == "python":
                exec(block, {})
            else:
                assert language == "sh"
                printed = "".join(self._type(command) for command in commands(block))

    def _type(self, command):
        if command.startswith(SETTING_UP):
            return ""
        words = shlex.split(command, comments=True)
        if words[:2] == ["bdbci", "emulate"]:
            self._emulate(words)
        elif command.startswith("export BDBCI_PORT="):
            self._monkeypatch.setenv("BDBCI_PORT", self._port)
        elif words[0] == "bdbci":
            done = self._cli(*words[1:])
            assert done.code == 0, f"{command}\n{done.err}"
            self.ran.append(words[1])
            return done.err + done.out
        else:
            subprocess.run(["sh", "-c", command], check=True)
        return ""

    def _emulate(self, words):
        self.second_terminal.close()
        process = subprocess.Popen(
            [sys.executable, "-m", *words], stdout=subprocess.PIPE, text=True
        )
        self.second_terminal.enter_context(process)
        self.second_terminal.callback(process.kill)
        self._port = process.stdout.readline().strip()
        assert os.path.exists(self._port)


def _pattern(shown):
    """Output as a page shows it: any figure may differ, and `...` stands for any text."""
    pieces = [re.escape(" ".join(piece.split())) for piece in shown.split("...")]
    pattern = r"[\s\S]*".join(pieces).replace(r"\ ", r"\s+")
    return re.sub(r"\b[0-9a-f]{8}\b|\d+(\\\.\d+)?", lambda _: r"[-.0-9a-f]+", pattern)


@pytest.fixture
def reader(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("BDBCI_PORT", raising=False)
    monkeypatch.setenv("BDBCI_IMPEDANCE_LOG", str(tmp_path / "impedance.jsonl"))
    reader = Reader(cli, monkeypatch)
    with reader.second_terminal:
        yield reader


def test_the_tutorial_and_then_the_readme(reader, cli, tmp_path):
    tutorial = read(ROOT / "docs" / "tutorial.md")
    reader.follow(tutorial)
    assert {"record", "train", "flash", "run", "report"} <= set(reader.ran)
    for page in re.findall(r"`([\w/]+\.html)`", tutorial):
        assert (tmp_path / page).is_file()
    for log in ("walk.bdlog", "radio.bdlog"):
        figures = cli("report", log, "--json").json
        assert figures["complete"]
        assert min(figures["steps"], figures["trains"]) >= 2

    reader.second_terminal.close()
    (tmp_path / "trained.npz").unlink()
    assert cli("export", "training.bdlog", "-o", "run.edf").code == 0  # the reader's own recording
    reader.follow(read(README))
    assert (tmp_path / "trained.npz").is_file()


@pytest.mark.parametrize(
    ("page", "error"),
    [
        ("```sh\nbdbci inspect missing.edf\n```", AssertionError),
        ("```sh\necho a > a\necho b > b\ncmp a b\n```", subprocess.CalledProcessError),
        ("```sh\nbdbci --version\n```\n```text\nbdbci ... beta\n```", AssertionError),
        ("```python\nimport bdbci\n\nbdbci.open_model\n```", AttributeError),
    ],
)
def test_a_wrong_example_is_caught(reader, page, error):
    with pytest.raises(error):
        reader.follow(page)
