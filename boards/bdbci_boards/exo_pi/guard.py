"""The watchdog: a second process, which lifts the servo if the node hangs or is killed.

The Pi's own watchdog would leave the button held for as long as Linux takes to boot.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys
from pathlib import Path


class Guard:
    def __init__(self, timeout_s: float, duty_file: Path, rest_ns: int) -> None:
        arguments = (os.getpid(), timeout_s, duty_file, rest_ns)
        self._process = subprocess.Popen(
            [sys.executable, "-I", __file__, *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C and Ctrl-Z at the terminal must not reach it.
        )
        assert self._process.stdin
        assert self._process.stdout
        self._pipe = self._process.stdin
        os.set_blocking(self._pipe.fileno(), False)
        with self._process.stdout as said:
            if not said.readline():
                raise OSError("the watchdog's process did not start")

    def feed(self) -> None:
        """Raises OSError if the guard has died or stalled: the node must not go on without it."""
        os.write(self._pipe.fileno(), b".")

    def stop(self) -> None:
        self._pipe.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(1)


def _watch(node: int, timeout_s: float, duty_file: Path, rest_ns: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # It ends when the node does, and not before.
    print("watching", flush=True)
    try:
        while select.select([0], [], [], timeout_s)[0]:
            if not os.read(0, 4096):
                return
        if os.getppid() == node:
            os.kill(node, signal.SIGKILL)  # First, or it might wake and press again.
    finally:
        duty_file.write_text(rest_ns)
    print(f"the node hung for {timeout_s:g} s; it was ended and the servo lifted", file=sys.stderr)


if __name__ == "__main__":
    _watch(int(sys.argv[1]), float(sys.argv[2]), Path(sys.argv[3]), sys.argv[4])
