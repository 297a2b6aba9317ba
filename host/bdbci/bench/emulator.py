"""A virtual device behind pseudo-terminals, with its time tied to the wall clock."""

import contextlib
import math
import os
import select
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bdbci.bench.bench import Bench
from bdbci.bench.radio.rig import RadioDevice
from bdbci.bench.radio.room import RadioBench
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.device.client import KEEP_ALIVE_FRAME
from bdbci.errors import BdbciError
from bdbci_core.protocol import SUPERVISION_US

# The ports are served at least this often, in simulated time. It is not a whole number of frames,
# or on a slow host every train of a calibration would begin at the same phase of the sampling.
_LONGEST_STRIDE_US = 498_763
_READ_BYTES = 65536
_BACKLOG_BYTES = 262_144  # 8 s of raw signal
_AHEAD_BYTES = 32_768
_READER_GONE_S = 2.0
_KEEP_ALIVE_US = 200_000


@dataclass
class Cable:
    """A simulated node's end of a serial port."""

    write: Callable[[bytes], None]
    to_host: bytearray


@dataclass
class _Port:
    cable: Cable
    descriptor: int
    read_s: float  # when the host last took anything
    alive_s: float = -math.inf  # when it last sent a keep-alive
    repeated_us: int = 0
    between_frames: bool = True

    def take(self, now_s: float) -> None:
        data = os.read(self.descriptor, _READ_BYTES)
        self.between_frames = data.endswith(b"\0")
        if KEEP_ALIVE_FRAME in data:
            self.alive_s = now_s
        self.cable.write(data)

    def repeat_keep_alive(self, now_s: float, now_us: int, speed: float) -> None:
        """So that a lost host is noticed after the same real time at any speed."""
        is_alive = now_s < self.alive_s + SUPERVISION_US / 1e6 * (1 - 1 / speed)
        if is_alive and self.between_frames and now_us >= self.repeated_us + _KEEP_ALIVE_US:
            self.repeated_us = now_us
            self.cable.write(KEEP_ALIVE_FRAME)

    def give(self, now_s: float) -> None:
        waiting = self.cable.to_host
        if waiting:
            with contextlib.suppress(BlockingIOError):
                del waiting[: os.write(self.descriptor, waiting)]
                self.read_s = now_s
            # The rest is lost, as it is when nobody reads a real port.
            del waiting[:-_BACKLOG_BYTES]


def require_pseudo_terminal() -> None:
    if not hasattr(os, "openpty"):
        raise BdbciError(
            "the emulator needs a pseudo-terminal, and this system has none. On Windows, run it "
            "under WSL, or use the virtual bench of `bdbci console` or `bdbci demo`."
        )


def serve_bench(
    bench: Bench, target: str, loss: float, speed: float, announce: Callable[[list[str]], None]
) -> None:
    """On a radio bench, the ports are the bridge's, the brain node's and the exoskeleton's."""
    with (RadioDevice if isinstance(bench, RadioBench) else VirtualDevice)(target, bench) as device:
        cables = [Cable(device.write, bench.from_device)]
        if isinstance(device, RadioDevice):
            device.pair()
            device.bench.air.faults.loss = loss
            bridge, exo = device.bridge_port, device.exo_port
            cables = [Cable(bridge.write, bridge.to_host), *cables, Cable(exo.write, exo.to_host)]
        emulate(device, cables, speed, announce)


def emulate(
    device: VirtualDevice,
    cables: Sequence[Cable],
    speed: float,
    announce: Callable[[list[str]], None],
) -> None:
    """Announce a port for each cable, and serve them until SIGINT or SIGTERM."""
    require_pseudo_terminal()
    import tty

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.ExitStack() as stack:
        ports, names = [], []
        for cable in cables:
            # Holding the hosts' end open too keeps the port alive between hosts.
            ours, theirs = os.openpty()
            stack.callback(os.close, ours)
            stack.callback(os.close, theirs)
            tty.setraw(theirs)
            os.set_blocking(ours, False)
            ports.append(_Port(cable, ours, time.monotonic()))
            names.append(os.ttyname(theirs))
        with contextlib.suppress(KeyboardInterrupt):
            announce(names)
            _serve(device, ports, speed)


def _serve(device: VirtualDevice, ports: list[_Port], speed: float) -> None:
    bench = device.bench
    last_s = time.monotonic()
    while True:
        wait_s = (device.wake_us() - bench.now_us) / 1e6 / speed - (time.monotonic() - last_s)
        # Faster than life, it waits for a host that is still reading, which then loses nothing.
        held = speed > 1 and any(
            len(port.cable.to_host) > _AHEAD_BYTES
            and time.monotonic() < port.read_s + _READER_GONE_S
            for port in ports
        )
        readable, _, _ = select.select(
            [port.descriptor for port in ports],
            [port.descriptor for port in ports if port.cable.to_host],
            [],
            _READER_GONE_S if held else max(wait_s, 0),
        )
        now_s = time.monotonic()
        # A processor that cannot keep up slows simulated time; it never misses a block.
        stride_us = min(round((now_s - last_s) * speed * 1e6), _LONGEST_STRIDE_US)
        last_s = now_s
        for port in ports:
            port.repeat_keep_alive(now_s, bench.now_us, speed)
        device.run_until(bench.now_us + (0 if held else stride_us))
        for port in ports:
            if port.descriptor in readable:
                port.take(now_s)
                device.run_until(bench.now_us)
            port.give(now_s)
