"""The one thread that talks to the device. STOP goes ahead of whatever it is doing."""

import queue
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from datetime import datetime
from typing import Any

from bdbci.console.arming import Offer
from bdbci.console.attendant import Attendant, HaltedError
from bdbci.device import advice
from bdbci.errors import BdbciError

_PUBLISH_EVERY_S = 0.1
_DOZE_S = 0.02
_CLEAR_FAULT = "Mend the cause, then press Clear the fault."


class Station:
    """Other threads may call `submit`, `request_stop` and `close`, and read `published`."""

    def __init__(self, describe: Callable[[], dict[str, Any]]) -> None:
        self.attendant: Attendant | None = None  # None while no device is connected
        self.activity: str | None = None
        self.offer: Offer | None = None
        self.stop: dict[str, str] | None = None  # how the latest STOP has fared
        self.notice: dict[str, Any] | None = None
        self.published: tuple[float, dict[str, Any]] = (time.monotonic(), {})
        self.parting_alarm: str | None = None
        self._describe = describe
        self._requests: queue.SimpleQueue[tuple[int, Callable[[], Any], Future[Any]]]
        self._requests = queue.SimpleQueue()
        self._next: Callable[[], None] | None = None
        self._stops_asked = self._stops_served = 0
        self._closing = False
        self._thread = threading.Thread(target=self._live, name="station")

    def open(self) -> None:
        self.publish()
        self._thread.start()

    def close(self) -> None:
        """Disarms, and closes any log."""
        self.request_stop()
        self._closing = True
        self._thread.join()

    def submit(self, action: Callable[[], Any]) -> "Future[Any]":
        future: Future[Any] = Future()
        self._requests.put((self._stops_asked, action, future))
        return future

    def request_stop(self) -> None:
        self.stop = {"phase": "sent"}
        self.offer = None
        self._stops_asked += 1

    def stop_is_waiting(self) -> bool:
        return self._stops_asked != self._stops_served

    def device(self) -> Attendant:
        if self.attendant is None:
            raise BdbciError(
                "no device is connected. Connect one, or the virtual bench, in step 1."
            )
        return self.attendant

    def free_device(self) -> Attendant:
        if self.activity:
            raise BdbciError(f"the device is busy: {self.activity}. Wait for it, or press STOP.")
        return self.device()

    def ready_device(self) -> Attendant:
        attendant = self.free_device()
        status = attendant.session.latest
        if attendant.trouble:
            raise BdbciError(attendant.trouble)
        if status.fault:
            raise BdbciError(f"the fault {status.fault} is latched. {_CLEAR_FAULT}")
        if status.state != "idle" and not attendant.window:
            raise BdbciError("the device is in a run that began elsewhere. Press STOP to end it.")
        return attendant

    def begin(self, activity: str, work: Callable[[], None]) -> None:
        """Have this done next, once the request that asks for it has been answered."""
        self.ready_device()
        self.activity, self._next = activity, work
        self.offer = self.notice = None
        if not self.stop_is_waiting():
            self.stop = None

    def tell(self, text: str, trouble: bool = False) -> None:
        text = text.replace(advice.CLEAR_FAULT, _CLEAR_FAULT)  # No command can have the port now.
        self.notice = {"text": text, "trouble": trouble, "time": _clock()}

    def disconnect(self) -> None:
        attendant, self.attendant, self.offer = self.attendant, None, None
        if attendant:
            attendant.close()

    def serve(self) -> None:
        """STOP, and then any requests. Long work must call this often."""
        self._serve_stop()
        while not self._requests.empty():
            stops_asked, action, future = self._requests.get()
            if not future.set_running_or_notify_cancel():
                continue
            try:
                if stops_asked != self._stops_asked:
                    raise BdbciError("STOP was pressed before that could be done. Ask again.")
                result = action()
                self.publish()
                future.set_result(result)
            except Exception as error:
                future.set_exception(error)
            self._serve_stop()
        if self._closing and self.activity:
            raise HaltedError
        self.publish_if_due()

    def publish_if_due(self) -> None:
        if time.monotonic() - self.published[0] >= _PUBLISH_EVERY_S:
            self.publish()

    def publish(self) -> None:
        self.published = (time.monotonic(), self._describe())

    def confirm_stop(self) -> None:
        self.publish()  # so that no page shows the confirmation beside an earlier state
        if not self.stop_is_waiting():
            self.stop = {"phase": "confirmed", "time": _clock()}

    def _serve_stop(self) -> None:
        if not self.stop_is_waiting():
            return
        self._stops_served, self.offer = self._stops_asked, None
        if self._next:
            self.activity = self._next = None
        try:
            self.device().stop()
        except BdbciError as error:
            self.stop = {"phase": "unconfirmed", "why": str(error)}
        else:
            self.confirm_stop()

    def _live(self) -> None:
        while not self._closing:
            try:
                self._turn()
            except Exception as error:  # a defect, which must not leave the device running
                traceback.print_exc()
                self.tell(f"The console met a defect, and asked for STOP: {error!r}", trouble=True)
                self.request_stop()
                time.sleep(_PUBLISH_EVERY_S)
        try:
            self.disconnect()
        except BdbciError as error:
            self.parting_alarm = str(error)

    def _turn(self) -> None:
        try:
            self.serve()
            work, self._next = self._next, None
            if work:
                self._do(work)
            elif self.attendant:
                self.attendant.idle()
            else:
                time.sleep(_DOZE_S)
        except HaltedError:
            self.tell("Stopped.")
        except BdbciError as error:
            self.tell(str(error), trouble=True)

    def _do(self, work: Callable[[], None]) -> None:
        try:
            self.publish()
            with self.device().at_work():
                work()
        finally:
            self.activity = None


def _clock() -> str:
    return datetime.now().astimezone().strftime("%H:%M:%S")
