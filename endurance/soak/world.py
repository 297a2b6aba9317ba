"""A whole rig, and the mishaps that befall it at random times, whatever its operator is doing."""

import math
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import partial

import bdbci_kernels
from bdbci.bench.bench import Bench
from bdbci.bench.exoskeleton.link import LinkFaults
from bdbci.bench.m0 import M0
from bdbci.bench.radio.air import AirFaults
from bdbci.bench.radio.rig import RadioDevice
from bdbci.bench.radio.room import RadioBench
from bdbci.bench.stimulator.tissue import TYPICAL_ARTIFACT_UV
from bdbci.bench.storage import PowerCutError
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.device import Transport
from bdbci_boards.virtual import calls
from bdbci_core import protocol
from bdbci_core.ticks import TICKS_MAX
from bdbci_device.exo.node import SAMPLE_EVERY_US
from endurance.soak.memory import M0_MAIN
from endurance.soak.quick import QUICK_POLL_US, PacedRig, PlainSubject
from endurance.soak.witness import Witness
from testkit.bad_cable import BadCable
from testkit.stim_observer import Observer

AREA_MM2 = 4.154
STALL_S = 0.3
WRAP_US = TICKS_MAX + 1
FIRST_WRAP_US = WRAP_US + 1_500_000

_START_US = (FIRST_WRAP_US - 20_000_000) // QUICK_POLL_US * QUICK_POLL_US
_RESTARTS_SHARE = 0.5  # of a stretch. A restart would hide a leak, so the rest has none.


@dataclass(frozen=True)
class Stretch:
    """`quick` leaves out the artifact, and polls the exoskeleton node less often."""

    target: str  # cpython, m0 or radio
    duration_s: float
    seed: int
    quick: bool = False
    mishap_every_s: float = 30.0


class World:
    """A Transport to the brain node, by a cable or over the air."""

    name = "the soaked device"

    def __init__(self, stretch: Stretch) -> None:
        self.mishaps: Counter[str] = Counter()
        self._stretch, self._random = stretch, random.Random(stretch.seed)
        self.exo = PacedRig(
            stretch.seed, _START_US, QUICK_POLL_US if stretch.quick else SAMPLE_EVERY_US
        )
        kind = RadioBench if stretch.target == "radio" else Bench
        self.bench = bench = kind(
            exo=self.exo, artifact_uv=TYPICAL_ARTIFACT_UV * (not stretch.quick)
        )
        bench.now_us = _START_US
        bench.amplifier.source = subject = PlainSubject(lambda: bench.now_us, stretch.seed)
        observer = Observer(AREA_MM2, {(0, 1), (2, 3)}, source_error=0.05)
        self.witness = Witness(observer, self.exo.machine, subject, kind is Bench)
        bench.tissue.hardware.listeners.append(self.witness.see)
        self._overhear()
        self.device, self._port = self._boot()
        self._cable: Transport | None = self._port  # None while it is pulled out
        self._next_us: float = math.inf
        self._mends: dict[Callable[[], None], int] = {}  # when each is due
        self.end_us = self._restarts_end_us = 0

    def begin_mishaps(self) -> None:
        duration_us = round(self._stretch.duration_s * 1e6)
        self.end_us = self.bench.now_us + duration_us
        self._restarts_end_us = self.bench.now_us + round(_RESTARTS_SHARE * duration_us)
        self._next_us = self.bench.now_us + 10_000_000

    def now_s(self) -> float:
        return self.bench.now_us / 1e6

    def write(self, data: bytes) -> None:
        if self._cable:
            self.witness.judge_steps()
            self.witness.host_heard_us = self.bench.now_us
            self._cable.write(data)

    def read(self, timeout_s: float) -> bytes:
        now_us = self.bench.now_us
        for mend in [mend for mend, due_us in self._mends.items() if due_us <= now_us]:
            del self._mends[mend]
            mend()
        if self._next_us <= now_us:
            self._strike()
        timeout_s = min(timeout_s, (min([self._next_us, *self._mends.values()]) - now_us) / 1e6)
        try:
            data = (self._cable or self._port).read(timeout_s)
        except PowerCutError:
            self.mishaps["torn flash operations"] += 1
            self._restart(self.device.power_cycle)
            return b""
        self.witness.judge_steps()
        return data if self._cable else b""

    def forbid_outputs(self) -> None:
        self.bench.tissue.hardware.catch_up()
        self.witness.forbidden_from_us = min(self.witness.forbidden_from_us, self.bench.now_us)

    def _boot(self) -> tuple[VirtualDevice, Transport]:
        bench = self.bench
        if isinstance(bench, RadioBench):
            bench.air.run_until(bench.now_us)
            bench.bridge.restart()
            bench.restart_exoskeleton()
            radio = RadioDevice("cpython", bench)
            radio.pair(self._random.randbytes(16))
            return radio, radio.bridge_port
        m0 = partial(M0, extra_files={"main.py": M0_MAIN})
        device = VirtualDevice(m0 if self._stretch.target == "m0" else "cpython", bench)
        return device, device

    def _overhear(self) -> None:
        bench, witness = self.bench, self.witness
        write, send = bench.handlers[calls.LINK_WRITE], bench.handlers[calls.EXO_SEND]
        state, packet = bytearray(protocol.DEFRAMER_BYTES), bytearray(64)

        def written(argument: int, frame: bytes) -> None:
            write(argument, frame)
            while length := bdbci_kernels.deframe(state, frame, len(frame), packet):
                if length > 0:
                    witness.hear_packet(bench.now_us, bytes(packet))

        def sent(argument: int, command: bytes) -> None:
            send(argument, command)
            witness.hear_command(bench.now_us, command)

        bench.handlers |= {calls.LINK_WRITE: written, calls.EXO_SEND: sent}

    def _strike(self) -> None:
        now_us, device, exo = self.bench.now_us, self.device, self.exo
        wait_s = self._random.expovariate(1 / self._stretch.mishap_every_s)
        self._next_us = now_us + 1 + round(wait_s * 1e6) if now_us < self.end_us else math.inf
        mishaps: list[tuple[str, int, Callable[[], None]]] = [
            ("base station link faults", 4, self._spoil_cable),
            ("exoskeleton link faults", 6, self._spoil_exo_link),
            ("brain node stalls", 3, partial(device.hang, STALL_S)),
            ("exoskeleton node stalls", 3, partial(exo.stall_node, round(STALL_S * 1e6))),
        ]
        if now_us < self._restarts_end_us:
            mishaps += [
                ("resets", 2, partial(self._restart, device.reset)),
                ("power cuts", 2, partial(self._restart, device.power_cycle)),
                ("exoskeleton node resets", 2, self._restart_exoskeleton),
                ("", 1, self._tear_flash),
            ]
        name, _, strike = self._random.choices(mishaps, [each[1] for each in mishaps])[0]
        if name:
            self.mishaps[name] += 1
        strike()

    def _restart(self, restart: Callable[[], None]) -> None:
        """The operator may repeat a START, but the new boot has no session and must refuse it."""
        self.forbid_outputs()
        try:
            restart()
        except PowerCutError:
            self._restart(self.device.power_cycle)

    def _tear_flash(self) -> None:
        self.bench.storage.cut_power(0, self._random.randint(1, 256), self._random.random())

    def _restart_exoskeleton(self) -> None:
        if isinstance(self.bench, RadioBench):
            self.bench.exo_end.restart()
        self.exo.restart_node(WRAP_US - self._random.randint(1, 60_000_000))

    def _spoil_cable(self) -> None:
        def mend() -> None:
            self._cable = self._port

        bad = BadCable(self._port, self._random.uniform(0, 0.3), self._random.getrandbits(32))
        self._cable = self._random.choice([bad, None])
        self._mend_later(mend)

    def _spoil_exo_link(self) -> None:
        bench, chance = self.bench, self._random.random
        loss = 1.0 if chance() < 0.15 else 0.5 * chance()
        if isinstance(bench, RadioBench):
            shares = {name: 0.1 * chance() for name in ("corruption", "duplicate", "delay")}
            bench.air.faults = AirFaults(loss, 0.01, unnoticed_corruption=0.02, **shares)  # type: ignore[arg-type]
            self._mend_later(partial(setattr, bench.air, "faults", AirFaults()))
        else:
            jitter_us = self._random.choice([0, 20_000, 100_000])
            faults = LinkFaults(loss, chance(), jitter_us=jitter_us, late=0.3 * chance())
            set_faults = self.exo.link_faults.__init__  # type: ignore[misc]
            set_faults(*astuple(faults))
            self._mend_later(set_faults)

    def _mend_later(self, mend: Callable[[], None]) -> None:
        self._mends[mend] = self.bench.now_us + self._random.randint(200_000, 8_000_000)
