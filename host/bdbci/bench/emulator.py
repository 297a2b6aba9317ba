"""A virtual device behind a pseudo-terminal, with its time tied to the wall clock."""

import contextlib
import os
import select
import signal
import sys
import time
from collections.abc import Callable

from bdbci.bench.bench import Bench
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.errors import BdbciError

# The port is served at least this often, in simulated time. It is not a whole number of frames,
# or on a slow host every train of a calibration would begin at the same phase of the sampling.
_LONGEST_STRIDE_US = 498_763
_READ_BYTES = 65536
_BACKLOG_BYTES = 262_144  # 8 s of raw signal
_AHEAD_BYTES = 32_768
_READER_GONE_S = 2.0


def emulate(target: str, bench: Bench, speed: float, announce: Callable[[str], None]) -> None:
    """Boot a device, announce its port, and serve it until SIGINT or SIGTERM."""
    if sys.platform == "win32":
        raise BdbciError("the emulator needs a pseudo-terminal. On Windows, run it under WSL.")
    import tty

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.ExitStack() as stack:
        device = stack.enter_context(VirtualDevice(target, bench))
        # Holding the hosts' end open too keeps the port alive between hosts.
        ours, theirs = os.openpty()
        stack.callback(os.close, ours)
        stack.callback(os.close, theirs)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        with contextlib.suppress(KeyboardInterrupt):
            announce(os.ttyname(theirs))
            _serve(device, ours, speed)


def _serve(device: VirtualDevice, port: int, speed: float) -> None:
    bench = device.bench
    last_s = read_s = time.monotonic()
    while True:
        wait_s = (device.wake_us() - bench.now_us) / 1e6 / speed - (time.monotonic() - last_s)
        # Faster than life, it waits for a host that is still reading, which then loses nothing.
        ahead = speed > 1 and len(bench.from_device) > _AHEAD_BYTES
        held = ahead and time.monotonic() < read_s + _READER_GONE_S
        wait_s = _READER_GONE_S if held else wait_s
        readable, _, _ = select.select([port], [port] * bool(bench.from_device), [], max(wait_s, 0))
        now_s = time.monotonic()
        # A processor that cannot keep up slows simulated time; it never misses a block.
        stride_us = min(round((now_s - last_s) * speed * 1e6), _LONGEST_STRIDE_US)
        last_s = now_s
        device.run_until(bench.now_us + (0 if held else stride_us))
        if readable:
            device.write(os.read(port, _READ_BYTES))
            device.run_until(bench.now_us)
        if bench.from_device:
            with contextlib.suppress(BlockingIOError):
                del bench.from_device[: os.write(port, bench.from_device)]
                read_s = now_s
            # The rest is lost, as it is when nobody reads a real port.
            del bench.from_device[:-_BACKLOG_BYTES]
