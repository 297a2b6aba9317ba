"""Keeping in touch with a running device: its events, its clock, and the link's ups and downs."""

import time
from dataclasses import replace

from bdbci.device.client import Status
from bdbci.device.events import Event
from bdbci.device.session import Acquisition, Session
from bdbci.runs.clock import DeviceClock
from bdbci.runs.entries import Synced


class Tether:
    """All its times count from the run's first frame, on the device's clock."""

    def __init__(self, session: Session, acquisition: Acquisition) -> None:
        self.up = True
        self.restarted = False
        self.heard_s = 0.0
        self.host_s = session.client.link.transport.now_s
        self._session = session
        self._start_s = acquisition.start_s
        self._clock = DeviceClock()
        self._began_s = self.host_s()
        self._news: list[Event] = []
        self._ask()

    def now_s(self) -> float:
        return self._clock.device_s(self.host_s())

    def listen(self, wait_s: float, free_s: float) -> list[Event]:
        events = self._session.events(wait_s)
        events = [replace(each, time_s=each.time_s - self._start_s) for each in events]
        for event in events:
            self._clock.heard(event.time_s, self.host_s())
            self.heard_s = max(self.heard_s, event.time_s)
        if self.host_s() > self._asked_s + 1:
            self._ask()
        news, self._news = self._news, []
        return events + news

    def stop(self) -> Status:
        self._session.stop()
        self._ask()
        return self.status

    def _ask(self) -> None:
        self._asked_s = self.host_s()
        self.heard_s = self._session.now_s() - self._start_s
        host_s = self.host_s()
        self._clock.answered(self.heard_s, self._asked_s, host_s)
        self.status = self._session.status()
        error_s = self._clock.error_s(host_s)
        self._news.append(Synced(self.now_s(), host_s - self._began_s, time.time(), error_s))
