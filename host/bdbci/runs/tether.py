"""Keeping in touch with a running device: its events, its clock, and the link's ups and downs."""

import math
import random
import time
from contextlib import suppress
from dataclasses import replace

from bdbci.device.client import Status
from bdbci.device.events import Event, Faulted, StateChanged
from bdbci.device.session import Acquisition, Session
from bdbci.errors import BdbciError
from bdbci.runs.clock import DeviceClock
from bdbci.runs.entries import LinkChanged, StrangerSeen, Synced
from bdbci_core import protocol
from bdbci_core.ticks import ticks_diff

RUNNING = ("live", "checking", "armed")
_PING_S, _HURRIED_PING_S = 1.0, 0.08  # Requests are kept rare, since each costs the device memory.
_GOOD_CLOCK_S = 0.004
_SILENCE_S = 3.0  # with no answer, the link counts as down
_REJOIN_EVERY_S = 0.5
_PATIENCE_S = 3.0


class Tether:
    """Its times count from the run's first frame, on the device's clock.

    While the link is up, `listen` never waits for an answer, so a slow link delays no cue.
    """

    def __init__(self, session: Session, acquisition: Acquisition) -> None:
        self.up = True
        self.restarted = False
        self.stranger: str | None = None  # the id of another board, if it was the last to answer
        self.heard_s = 0.0  # the device's time in its newest word
        self._session, self._link = session, session.client.link
        self._device_id = self._link.device_id
        self.host_s = self._link.transport.now_s
        self._acquisition = acquisition
        self._clock = DeviceClock()
        self._news: list[Event] = []
        self._broken = False  # whether the port itself has failed
        self._unanswered_s = math.inf  # since when
        self._tried_s = self._synced_s = -math.inf
        self._hurry = False
        self._jitter = random.Random(0)  # so that pings do not fall in step with a bursty link
        self._began_s = asked_s = self.host_s()
        self.status = session.client.status()
        self._accept(self.status, asked_s, self.host_s())

    def now_s(self) -> float:
        return self._clock.device_s(self.host_s())

    def listen(self, wait_s: float, free_s: float, stopping: bool = False) -> list[Event]:
        """`free_s` is the time until the caller has something to do; it may have passed."""
        until_s = self.host_s() + wait_s
        try:
            if self.up:
                self._ping(hurry=free_s <= 0)
            elif self.host_s() >= self._tried_s + _REJOIN_EVERY_S:
                self._try_rejoining(free_s, stopping)
            self._read(max(until_s - self.host_s(), 0.0))
        except BdbciError:
            self._go_down(broken=True)
            time.sleep(max(until_s - self.host_s(), 0.0))
        if self.host_s() > self._unanswered_s + _SILENCE_S:
            self._go_down(broken=False)
        return self.news()

    def news(self) -> list[Event]:
        news, self._news = self._news, []
        return news

    def stop(self) -> None:
        """Returns once the device has confirmed it."""
        with self._link.patience(_PATIENCE_S):
            if self.up:
                try:
                    return self._stop()
                except BdbciError:
                    self._go_down(broken=False)
            self._rejoin(stopping=True)
            return self._stop()

    def _stop(self) -> None:
        asked_s = self.host_s()
        self._accept(self._session.stop(), asked_s, self.host_s())
        self._take_events(0.0)

    def _ping(self, hurry: bool) -> None:
        now_s = self.host_s()
        hurry |= self._hurry or self._unanswered_s < now_s - 0.25
        hurry |= self._clock.error_s(now_s) > _GOOD_CLOCK_S
        if now_s >= self._tried_s + (_HURRIED_PING_S if hurry else _PING_S):
            self._tried_s = now_s + self._jitter.uniform(-0.04, 0.04)
            self._unanswered_s = min(self._unanswered_s, now_s)
            self._hurry = False
            self._link.post(protocol.STATUS)

    def _read(self, wait_s: float) -> None:
        if self._broken or self.restarted:  # What comes now may be of another run.
            self._link.listen(wait_s)
            return
        self._take_events(wait_s)
        for asked_s, arrived_s, status in self._session.client.posted_statuses():
            if status is None:  # It has forgotten the session.
                self._go_down(broken=True)
            elif self.up:
                self._accept(status, asked_s, arrived_s)
        self._take_events(0.0)

    def _take_events(self, wait_s: float) -> None:
        for event in self._session.events(wait_s) if not self.restarted else ():
            time_s = round(event.time_s - self._acquisition.start_s, 6)
            self._news.append(replace(event, time_s=time_s))
            self._clock.heard(time_s, self.host_s())
            self.heard_s = max(self.heard_s, time_s)
            self._hurry |= isinstance(event, StateChanged | Faulted)

    def _accept(self, status: Status, asked_s: float, arrived_s: float) -> None:
        self._unanswered_s = math.inf
        earlier, self.status = self.status, status
        if self.restarted:
            return
        time_s = round(self._session.time_s(status) - self._acquisition.start_s, 6)
        if not self._same_run(earlier, status, time_s):
            self.restarted = True
            self._session.renew()
            return
        self._session.count_losses(status)
        self._clock.answered(time_s, asked_s, arrived_s)
        self.heard_s = max(self.heard_s, time_s)
        if (now_s := self.host_s()) >= self._synced_s + _PING_S / 2:
            self._synced_s, error_s = now_s, self._clock.error_s(now_s)
            self._news.append(Synced(self.now_s(), now_s - self._began_s, time.time(), error_s))

    def _same_run(self, earlier: Status, status: Status, time_s: float) -> bool:
        if ticks_diff(status.events, earlier.events) < 0 or status.blocks < earlier.blocks:
            return False
        if self.up or status.state not in RUNNING:
            return True
        # While the link was down, another host may have started a run of its own.
        sampled_s = status.blocks * self._acquisition.block_frames / self._acquisition.rate_hz
        return abs(sampled_s - time_s) < 2 + time_s / 1000

    def _go_down(self, broken: bool) -> None:
        self._broken |= broken
        if self.up:
            self.up, self._tried_s = False, self.host_s()
            self._news.append(LinkChanged(self.heard_s, up=False))

    def _try_rejoining(self, free_s: float, stopping: bool) -> None:
        # It waits for answers, so it keeps clear of the next cue. HELLO and STATUS wait once each.
        patience_s = min(free_s / 2 - 0.02, 1.0) if free_s > 0 else 1.0
        if patience_s > 0.1:
            with suppress(BdbciError), self._link.patience(patience_s):
                self._rejoin(stopping)

    def _rejoin(self, stopping: bool) -> None:
        try:
            if self._broken and (reopen := getattr(self._link.transport, "reopen", None)):
                reopen()
            if stopping and not self.stranger:  # The device may hear, even if it cannot be heard.
                self._link.post(protocol.STOP)
            self._link.greet()
            self._refuse_stranger()
            asked_s = self.host_s()
            self._accept(self._session.client.status(), asked_s, self.host_s())
        finally:
            self._tried_s = self.host_s()
        self.up, self._broken = True, False
        self._news.append(LinkChanged(self.now_s(), up=True))

    def _refuse_stranger(self) -> None:
        """Its word that the outputs are off would say nothing of this run's device."""
        before, found = self.stranger, self._link.device_id
        self.stranger = found if found != self._device_id else None
        if before or self.stranger:
            self._link.telemetry.clear()
        if self.stranger:
            self._broken = True
            if found != before:
                self._news.append(StrangerSeen(self.now_s(), found))
            raise BdbciError(
                f"the board on the port is {found}, and this run's is {self._device_id}. "
                "Plug that one in again."
            )
