"""A microphone through ALSA's `arecord`, since a Pi has no converter of its own."""

import os
import subprocess
from array import array

_KEPT_BYTES = 1024  # 32 ms
_PIPE_BYTES = 65536


class AlsaMicrophone:
    """It samples all the time, and `record` gives the newest sound without waiting."""

    sample_rate = 16_000

    def __init__(self, device: str) -> None:
        form = ("-t", "raw", "-f", "U16_LE", "-c", "1", "-r", str(self.sample_rate))
        timing = ("--period-time=4000", "--buffer-time=200000")
        self._process = subprocess.Popen(
            ["arecord", "-q", "-D", device, *form, *timing], stdout=subprocess.PIPE
        )
        assert self._process.stdout
        self._pipe = self._process.stdout
        os.set_blocking(self._pipe.fileno(), False)
        self._sound = b""

    def drain(self) -> None:
        """Call it often: sound that waits in a full pipe would be heard late."""
        try:
            self._sound += os.read(self._pipe.fileno(), _PIPE_BYTES)
        except BlockingIOError:
            return
        self._sound = self._sound[max(len(self._sound) - _KEPT_BYTES, 0) & ~1 :]

    def record(self, destination: "array[int]", destination_length: int) -> int:
        """No sample is given twice, so a microphone that has stopped gives nothing."""
        self.drain()
        end = len(self._sound) & ~1
        if end < 2 * destination_length:
            return 0
        destination[:destination_length] = array("H", self._sound[:end])[-destination_length:]
        self._sound = self._sound[end:]
        return destination_length

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._pipe.close()
