"""A run with nobody at a console: a full disk, a signal or a link that stays down stops it."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from bdbci.device.events import Event
from bdbci.errors import BdbciError
from bdbci.runs.controller import Run
from bdbci.runs.entries import Alarmed, CueChanged, LinkChanged

ENDING_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


def see_through(
    start: Callable[[], Run], patience_s: float, tell: Callable[[Run, Sequence[Event]], None]
) -> Run:
    """Gives the run once it has ended well, which an interruption counts as."""
    caught: list[int] = []
    # While the device is arming, a signal must break in; later it would lose events.
    with (
        on_signals(signal.default_int_handler),
        start() as run,
        on_signals(lambda number, _: caught.append(number)),
    ):
        while not run.ended:
            tell(run, run.poll())
            if caught:
                run.stop("interrupted")
            elif run.disk_failure:
                run.stop("disk failure")
            elif not run.link_up and run.silent_s > patience_s:
                run.stop("link lost")
        tell(run, run.poll())
    if run.ended not in ("finished", "interrupted") or not run.header.complete:
        off = "Its outputs are off. " if run.confirmed else ""
        raise BdbciError(
            f"the run ended at {run.time_s:.1f} s ({run.ended}). {off}{run.alarm or ''} "
            f"See what was logged with: bdbci report {run.path}"
        )
    return run


def progress_lines(run: Run, events: Sequence[Event]) -> Iterator[str]:
    """Print each as it comes: a cue must not wait for the score."""
    for event in events:
        time = f"{max(event.time_s, 0):7.1f} s"
        match event:
            case CueChanged():
                yield f"{time}  {event.cue.upper()}"
                if event.cue == "idle" and (score := run.score()):
                    yield f"{'':11}rho {score.rho:.2f} at a lag of {score.lag_s:.1f} s"
            case Alarmed():
                yield f"{time}  ALARM: {event.text}"
            case LinkChanged(up=True):
                yield f"{time}  The link is back."


@contextmanager
def on_signals(handler: Callable[..., object]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in ENDING_SIGNALS}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
