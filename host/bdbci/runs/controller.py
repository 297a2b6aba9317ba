"""One run, from the start to the device's confirmed stop. It has no threads and prints nothing."""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from datetime import UTC, datetime, timedelta
from typing import Any, Self

from bdbci.device.events import Decided, Event, Faulted, Lost, StateChanged
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.runs.alarms import alarm_text
from bdbci.runs.cues import Cues
from bdbci.runs.entries import Alarmed, CueChanged, LinkChanged, Noted, Recorded, Sampled, Totalled
from bdbci.runs.header import describe_run
from bdbci.runs.jobs import check_outputs
from bdbci.runs.running_score import RunningScore
from bdbci.runs.tether import RUNNING, Tether
from bdbci.runs.writer import LogWriter
from bdbci.scores.correlation import Score

_COMMIT_EVERY_S = 0.25
_LAST_POLL_S = 0.02  # until the device says that the time is up
_TOTALS_PATIENCE_S = 2.0
_PAPER_CUES = Cues()


class Run:
    """Making one starts it, which with outputs takes until the device is armed.

    Call `poll` at least four times a second. Times count from the run's first frame, on the
    device's clock. Leaving a `with` block stops the device and closes the log.
    """

    def __init__(
        self,
        session: Session,
        jobs: Jobs,
        path: PathLike,
        cues: Cues | None = _PAPER_CUES,
        *,
        duration_s: float | None = None,
        condition: str = "",
        channel_names: Sequence[str] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        if duration_s is not None and not 0 < duration_s < math.inf:
            raise BdbciError(f"cannot run for {duration_s} s. Give a length above 0.")
        self.session, self.cues = session, cues
        self.cue: str | None = None
        self.lost: Counter[str] = Counter()  # of "decisions", "blocks" and "events"
        self.link_losses = 0
        self.ended: str | None = None  # why; it is set once the log is closed
        self.confirmed = False  # whether the device has said that its outputs are off
        self._planned_s = duration_s or math.inf
        self._stopping: str | None = None
        self._alarm: str | None = None
        self._news: list[Event] = []
        self._cues_given = 0
        self._fault_told = False
        self._score = RunningScore()
        self._committed_s = -math.inf
        header = describe_run(session, jobs, cues, duration_s, condition, channel_names)
        check_outputs(header.notes, jobs)
        self._scale = header.notes.scale
        self._supervised = jobs.supervised
        self._log = LogWriter(path, header, bytes(session.setup.to_loadout().data))
        self._log.add(Noted(0.0, text) for text in notes)
        try:
            self._start(jobs)
        except BaseException:
            self._log.discard()
            raise
        self.path, self.header = self._log.path, self._log.header

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def time_s(self) -> float:
        return (self._log.header.duration_s or 0.0) if self.ended else self.clock_s

    @property
    def clock_s(self) -> float:
        """As `time_s`, but it goes on after the end."""
        return self._tether.now_s()

    @property
    def disk_failure(self) -> str | None:
        """Why the log could not be written when it was last tried."""
        return self._log.failure

    @property
    def link_up(self) -> bool:
        return self._tether.up

    @property
    def silent_s(self) -> float:
        """How old the newest word from the device is."""
        return max(self.time_s - self._tether.heard_s, 0.0)

    @property
    def alarm(self) -> str | None:
        """What the operator must know now. It goes when its cause does."""
        unconfirmed = bool(self._stopping) and not self.confirmed
        return alarm_text(self._tether, self._supervised, unconfirmed, self.disk_failure)

    def score(self) -> Score | None:
        """Over the last five minutes; None until both cues have had decisions."""
        return self._score.at(self.time_s, self.cues, self._cues_given) if self.cues else None

    def poll(self, wait_s: float = 0.05) -> list[Event]:
        """Listen for so long, or until the next cue is due, and give all that is new."""
        if not self.ended:
            self._give_cues()
            if not self._has_new_cue():
                # Rounded, since a wait of less than the clock's step would pass no time.
                free_s = round(min(self._next_cue_s(), self._planned_s) - self.time_s, 4)
                wait_s = min(wait_s, free_s if free_s > 0 else _LAST_POLL_S)
                self._take(self._tether.listen(wait_s, free_s, bool(self._stopping)))
                self._give_cues()
                self._end_if_over()
        if not self.ended:
            self._sound_alarm()
            # A slow disk must not delay a cue.
            near_cue = self._has_new_cue() or self._next_cue_s() - self.time_s < _COMMIT_EVERY_S / 2
            if self._tether.host_s() - self._committed_s >= _COMMIT_EVERY_S * (1 + near_cue):
                self._commit()
        news, self._news = self._news, []
        return news

    def note(self, text: str) -> None:
        self._enter(Noted(self.time_s, text))

    def record(self, topic: str, fields: Mapping[str, Any], urgent: bool = True) -> None:
        """Keep anything that JSON can hold, such as a percept or a trial's answer.

        One of a frequent series is not `urgent`: it waits for the next commit, and is not listed.
        """
        try:
            plain = json.loads(json.dumps(dict(fields), allow_nan=False))
        except (TypeError, ValueError) as error:
            raise BdbciError(f"cannot log this {topic}: {error}. Give JSON's types.") from error
        if urgent:
            self._enter(Recorded(self.time_s, topic, plain))
        else:
            self.log([Sampled(self.time_s, topic, plain)])

    def log(self, events: Sequence[Event]) -> None:
        """Keep entries of the host's own, with the next commit."""
        if self.ended:
            raise BdbciError(f"the run has ended, and {self.path} is closed. Start another.")
        self._take(events)

    def stop(self, why: str = "stopped") -> None:
        """Returns only if the device has confirmed it. Otherwise each `poll` tries again."""
        if self.ended:
            return
        self._stopping = self._stopping or why
        try:
            self._tether.stop()
        except BdbciError as error:
            raise BdbciError(
                f"the device has not confirmed STOP, so press its emergency stop: {error}"
            ) from error
        finally:
            self._take(self._tether.news())
        self.confirmed = True
        self._finish(complete=not self._tether.restarted and self._total(final=True))

    def close(self) -> None:
        """Stop, and close the log even if the device cannot be reached."""
        try:
            self.stop()
        finally:
            if not self.ended:
                self._finish(complete=False)

    def _start(self, jobs: Jobs) -> None:
        session = self.session
        self._totals_before = session.totals()
        session.status()
        session.events()  # These are of an earlier run.
        if self._log.header.simulated:
            lengths_s = astuple(self.cues) if self.cues else (_PAPER_CUES.idle_s, 0.0)
            session.client.cue_simulated_subject(*lengths_s)
        acquisition = session.start(jobs)
        try:
            self._tether = Tether(session, acquisition)
            self.state = self._tether.status.state
            started = datetime.now(UTC) - timedelta(seconds=self.time_s)
            self._log.describe(
                replace(
                    self._log.header,
                    started=started.isoformat(timespec="milliseconds"),
                    rate_hz=acquisition.rate_hz,
                    block_frames=acquisition.block_frames,
                    uv_per_count=acquisition.uv_per_count,
                )
            )
            self._take(self._tether.listen(0.0, math.inf))
            self._give_cues()
            self._commit()
        except BaseException:
            session.client.stop()
            raise

    def _enter(self, event: Event) -> None:
        self.log([event])
        self._commit()

    def _take(self, events: Sequence[Event]) -> None:
        events = [
            replace(each, value=self._scale.value(each.value))
            if isinstance(each, Decided)
            else each
            for each in events
        ]
        self._log.add(events)
        self._news += events
        for event in events:
            self._score.add(event)
            match event:
                case Lost():
                    self.lost[event.what] += event.count
                case StateChanged():
                    self.state = event.state
                case Faulted():
                    self._fault_told = True
                case LinkChanged(up=False):
                    self.link_losses += 1
        came_back = any(isinstance(each, LinkChanged) and each.up for each in events)
        if came_back and not self._tether.restarted and not self._stopping:
            self._total(final=False)

    def _next_cue_s(self) -> float:
        due_s = self.cues.due_s(self._cues_given) if self.cues else math.inf
        return due_s if due_s < self._planned_s else math.inf

    def _has_new_cue(self) -> bool:
        return any(isinstance(each, CueChanged) for each in self._news)

    def _give_cues(self) -> None:
        while self.cues and (due_s := self._next_cue_s()) <= self.time_s + 1e-4:
            self.cue = self.cues.name(self._cues_given)
            self._cues_given += 1
            self._take([CueChanged(self.time_s, self.cue, due_s)])

    def _end_if_over(self) -> None:
        tether = self._tether
        if tether.restarted:
            why = "restarted"
        elif tether.status.state not in RUNNING:
            why = "fault" if tether.status.fault else "stopped elsewhere"
        elif tether.heard_s >= self._planned_s:
            why = "finished"
        elif self._stopping:
            why = self._stopping
        else:
            return
        if tether.up:
            try:
                self.stop(why)
            except BdbciError:
                return  # The alarm says so, and the next poll tries again.

    def _total(self, final: bool) -> bool:
        """Log the device's own totals; false if it did not answer."""
        try:
            with self.session.client.link.patience(_TOTALS_PATIENCE_S):
                totals = self.session.totals()
        except BdbciError:
            return False
        for leg, now in totals.items():
            made = (a - b for a, b in zip(now[:3], self._totals_before[leg][:3], strict=True))
            trains, pulses, charge_nc = made
            self._take([Totalled(self.time_s, leg, trains, pulses, charge_nc, final)])
        return True

    def _sound_alarm(self) -> None:
        alarm, before = self.alarm, self._alarm
        self._alarm = alarm
        if alarm and alarm != before:
            self._take([Alarmed(self.time_s, alarm)])

    def _commit(self) -> None:
        self._committed_s = self._tether.host_s()
        self._log.commit()

    def _finish(self, complete: bool) -> None:
        tether, header = self._tether, self._log.header
        self._sound_alarm()
        # The amplifier stops with the run, so its count of blocks says when that was.
        sampled_s = tether.status.blocks * header.block_frames / header.rate_hz
        known = self.confirmed and not tether.restarted
        duration_s = sampled_s if known else tether.heard_s
        if (fault := tether.status.fault) and not self._fault_told:
            self._take([Faulted(duration_s, fault, tether.status.advice or "")])
        ended = "restarted" if tether.restarted else self._stopping or "stopped"
        self._log.close(ended, duration_s, complete)
        self.state = tether.status.state if self.confirmed else "unknown"
        self.cue, self.ended, self.header = None, self._log.header.ended, self._log.header
