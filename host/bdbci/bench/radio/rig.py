"""A virtual device on a RadioBench, as a host reaches it."""

import secrets
from collections.abc import Callable
from functools import partial
from pathlib import Path

import bdbci_boards
from bdbci.bench.bench import Bench
from bdbci.bench.cpython import CPython
from bdbci.bench.m0 import M0
from bdbci.bench.radio.room import RadioBench
from bdbci.bench.trial import whole_bench
from bdbci.bench.virtual_device import Processor, Target, VirtualDevice
from bdbci.device import Client
from bdbci_boards.virtual.radio import RadioBoard
from bdbci_device.radio.packets import KEY_BYTES

M0_MAIN = Path(bdbci_boards.__file__).parent / "m0" / "radio_main.py"
M0_HEAP_BYTES = 144 * 1024


class RadioCPython(CPython):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, RadioBoard)

    def run(self) -> int:
        """Shortens the sleep, as the board does when the firmware runs its own loop."""
        sleep_us = super().run()
        board = self.node.board if self.node else None
        return board.rest_us(sleep_us) if isinstance(board, RadioBoard) else sleep_us


TARGETS: dict[str, Callable[[Bench], Processor]] = {
    "cpython": RadioCPython,
    "m0": partial(M0, heap_bytes=M0_HEAP_BYTES, main=M0_MAIN),
}


class NodePort:
    """A Transport to the bridge or the exoskeleton node."""

    def __init__(
        self, device: "RadioDevice", name: str, write: Callable[[bytes], None], to_host: bytearray
    ) -> None:
        self.name = name
        self.write = write
        self.to_host = to_host
        self.now_s = device.now_s
        self._device = device

    def read(self, timeout_s: float) -> bytes:
        return self._device.take(self.to_host, timeout_s)


class RadioDevice(VirtualDevice):
    """As a Transport it is the brain node's cable; `bridge_port` goes over the air."""

    bench: RadioBench

    def __init__(self, target: Target = "cpython", bench: Bench | None = None) -> None:
        bench = bench or whole_bench(kind=RadioBench)
        assert isinstance(bench, RadioBench)
        super().__init__(TARGETS[target] if isinstance(target, str) else target, bench)
        bridge, exo = bench.bridge, bench.exo_end
        self.bridge_port = NodePort(self, "the virtual bridge", self._to_bridge, bridge.to_host)
        self.exo_port = NodePort(self, "the virtual exoskeleton node", exo.from_host, exo.to_host)

    def pair(self, key: bytes | None = None) -> None:
        """Give all three nodes this key, or a random one, each over its own cable."""
        key = secrets.token_bytes(KEY_BYTES) if key is None else key
        Client(self).pair(key)
        Client(self.bridge_port, local=True).pair(key)
        Client(self.exo_port, local=True).pair(key)

    def wake_us(self) -> int:
        due_us = min(super().wake_us(), self.bench.bridge.due_us)
        return min(due_us, self.bench.air.next_end_us() or due_us)

    def take(self, waiting: bytearray, timeout_s: float) -> bytes:
        self.run_until(self.bench.now_us + max(1, round(timeout_s * 1e6)), lambda: waiting)
        data = bytes(waiting)
        waiting.clear()
        return data

    def _to_bridge(self, data: bytes) -> None:
        self.bench.earshot.hear(data)
        self.bench.bridge.from_host(data)
