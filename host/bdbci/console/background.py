"""A `bdbci` command in a process of its own, where long work cannot delay STOP."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

_NICENESS = 10


class Command:
    def __init__(self, title: str, words: Sequence[str | Path]) -> None:
        self.title, self.began_s = title, time.monotonic()
        self._prefix = f"bdbci {words[0]}: "
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  `close` closes it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "bdbci", *words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
        )
        if hasattr(os, "setpriority"):
            lowered = max(_NICENESS, os.getpriority(os.PRIO_PROCESS, 0))
            os.setpriority(os.PRIO_PROCESS, self._process.pid, lowered)

    @property
    def done(self) -> bool:
        return self._process.poll() is not None

    def refusal(self) -> str | None:
        """Once it is done: None if it succeeded."""
        if not self._process.returncode:
            return None
        self._errors.seek(0)
        _, refused, why = self._errors.read().decode(errors="replace").rpartition(self._prefix)
        last_words = why.strip()[-300:]
        return why.strip() if refused else f"it ended with {self._process.returncode}: {last_words}"

    def close(self) -> None:
        self._process.terminate()
        self._process.wait()
        self._errors.close()
