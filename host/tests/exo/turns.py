"""Runs a board's endless entry point in turns with the test, on a thread that never overlaps it."""

import threading


class _Ended(BaseException):
    """Unwinds a program whose processor has been reset."""


class Turns:
    def __init__(self, program):
        self.is_running = True
        self.error = None
        self._is_ending = False
        self._theirs, self._ours = threading.Semaphore(0), threading.Semaphore(0)
        threading.Thread(target=self._run, args=[program], daemon=True).start()

    def resume(self):
        """For the test: let the program run until it next calls `pause`, or ends."""
        if self.is_running:
            self._theirs.release()
            self._ours.acquire()

    def pause(self):
        if not self._is_ending:
            self._ours.release()
            self._theirs.acquire()
        if self._is_ending:
            raise _Ended

    def end(self):
        self._is_ending = True
        self.resume()

    def _run(self, program):
        self._theirs.acquire()
        try:
            program()
        except _Ended:
            pass
        except BaseException as error:
            self.error = error
        self.is_running = False
        self._ours.release()
