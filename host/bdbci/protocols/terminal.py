"""An operator at a terminal: cues and questions on standard error, answers on standard input."""

import queue
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from bdbci.device import connect
from bdbci.device.events import Event
from bdbci.device.impedance import default_log
from bdbci.device.session import Session
from bdbci.errors import BdbciError
from bdbci.protocols.operator import POLL_S, Operator, Prompt
from bdbci.runs.controller import Run
from bdbci.runs.entries import Alarmed, CueChanged
from bdbci.runs.unattended import on_signals


class Terminal(Operator):
    def __init__(self, session: Session, channel_names: Sequence[str] | None = None) -> None:
        super().__init__(session, channel_names)
        self._answers: tuple[str, ...] = ()
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._reading = False

    def poll(self, run: Run, wait_s: float = POLL_S) -> list[Event]:
        events = super().poll(run, wait_s)
        for event in events:
            if isinstance(event, CueChanged):
                _say(f"{event.due_s:6.0f} s  {event.cue.upper()}")
            elif isinstance(event, Alarmed):
                _say(f"ALARM: {event.text}")
        return events

    def prompt(self, prompt: Prompt) -> None:
        self._answers = prompt.answers
        asked = f"{prompt.question} ({', '.join(prompt.answers)})" if prompt.question else "..."
        _say(f"Trial {prompt.trial} of {prompt.trials}: {asked}")

    def answer(self) -> str | None:
        if not self._reading:  # in a thread, so that the run is still polled
            self._reading = True
            threading.Thread(target=self._read_line, daemon=True).start()
        if self._lines.empty():
            return None
        line, self._reading = self._lines.get(), False
        if not line:
            raise BdbciError("standard input ended. Give one answer a line, for every trial.")
        if (answer := line.lstrip("\ufeff").strip().lower()) in self._answers:
            return answer
        _say(f"'{answer}' is not an answer. Give one of: {', '.join(self._answers)}")
        return None

    def _read_line(self) -> None:
        try:
            self._lines.put(sys.stdin.readline())
        except (OSError, ValueError):
            self._lines.put("")


@contextmanager
def at_terminal(port: str | None, channel_names: Sequence[str] | None = None) -> Iterator[Terminal]:
    """Being killed or hung up on is as Ctrl-C, which stops the device on the way out."""
    with on_signals(signal.default_int_handler), connect(port) as client:
        yield Terminal(Session(client, impedance_log=default_log()), channel_names)


def _say(text: str) -> None:
    with suppress(OSError):  # The terminal may have gone.
        print(text, file=sys.stderr, flush=True)
