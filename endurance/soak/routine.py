"""An operator who keeps the subject walking: arms, watches, stops, clears faults and arms again."""

import math
import random
import time
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import cycle, product

from bdbci.bench.bench import Bench
from bdbci.bench.cpython import CPython
from bdbci.bench.stimulator.tissue import TYPICAL_ARTIFACT_UV
from bdbci.bench.trial import bench_stimulation
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.device import Client
from bdbci.device.calibration import calibrate_duplex
from bdbci.device.session import Jobs, Session
from bdbci.device.setup import Setup
from bdbci.errors import BdbciError
from bdbci_core import protocol
from bdbci_core.stim_settings import LegSettings, Settings
from endurance.soak.memory import reachable_bytes
from endurance.soak.quick import plain_model
from endurance.soak.world import AREA_MM2, FIRST_WRAP_US, WRAP_US, Stretch, World

MEMORY_SLACK_BYTES = 1024

_LOOK_EVERY_S = 2.0
_LONGEST_RUN_S = 400.0
# Stalls, broken links and torn writes explain these. Any other fault is a defect.
_EXPLAINED = {
    *("deadline", "watchdog", "amplifier", "base_station_lost", "storage", "pulse_hardware"),
    *("exo_link_lost", "exo_no_swing", "exo_no_tone", "exo_stalled", "exo_swing_too_long"),
}


@dataclass
class Outcome:
    counts: Counter[str] = field(default_factory=Counter)
    memory_bytes: dict[str, list[int]] = field(default_factory=dict)  # after each run, by node
    violations: list[str] = field(default_factory=list)


@cache
def setup_for(quick: bool) -> Setup:
    """A quick stretch has fewer pulses to simulate, each with nearly the most charge allowed."""
    plan = bench_stimulation()
    if quick:
        legs = LegSettings(0, 1, 4980, 50, 250), LegSettings(2, 3, 4980, 20, 250)
        plan = replace(plan, settings=Settings(round(1000 * AREA_MM2), *legs))
    with VirtualDevice("cpython", Bench(artifact_uv=TYPICAL_ARTIFACT_UV * (not quick))) as device:
        session = Session(Client(device), impedance_log=None)
        session.configure(plain_model(), plan)
        calibrate_duplex(session)
        return session.setup


def soak(stretch: Stretch) -> Outcome:
    began_s, world = time.process_time(), World(stretch)
    with closing(world.device):
        outcome = Operator(world, stretch).work()
    outcome.counts["CPU seconds"] = round(time.process_time() - began_s)
    return outcome


class Operator:
    def __init__(self, world: World, stretch: Stretch) -> None:
        self._world, self._witness = world, world.witness
        self._outcome = Outcome()
        self._counts = self._outcome.counts
        self._random = random.Random(stretch.seed)
        self._longest_run_s = min(_LONGEST_RUN_S, stretch.duration_s / 6)
        self._modes = cycle(product((False, True), repeat=2))
        self._has_run = False
        self._setup = setup_for(stretch.quick)
        self._session = Session(Client(world), impedance_log=None)
        self._session.store(self._setup)

    def work(self) -> Outcome:
        world, witness = self._world, self._witness
        world.begin_mishaps()
        began_s = world.now_s()
        while world.bench.now_us < world.end_us:
            with suppress(BdbciError):  # The link is down, or the device restarted or has a fault.
                self._make_safe()
                self._run()
        for _ in range(10):
            with suppress(BdbciError):
                self._make_safe()
                break
        else:
            witness.violations.append("the device could not be brought back to idle")
        witness.finish()
        for node, sizes in self._outcome.memory_bytes.items():
            if max(sizes) - min(sizes) > MEMORY_SLACK_BYTES:
                witness.violations.append(f"{node} held from {min(sizes)} to {max(sizes)} bytes")
        self._counts.update(world.mishaps, steps=witness.steps, trains=witness.trains)
        self._counts.update(pulses=witness.observer.pulses, decisions=witness.decisions)
        self._counts["simulated seconds"] = round(world.now_s() - began_s)
        self._outcome.violations = witness.violations
        return self._outcome

    def _make_safe(self) -> None:
        client = self._session.client
        client.link.greet()
        client.stop()
        self._world.forbid_outputs()
        client.telemetry(0.3)
        status = client.status()
        if status.fault:
            client.clear_fault()
            self._counts[f"fault {status.fault}"] += 1
            if status.fault not in _EXPLAINED:
                self._witness.violations.append(f"the fault {status.fault} {status.fault_detail}")
        self._session.renew()
        if self._session.setup != self._setup:
            self._witness.violations.append("the loadout changed")
        if self._has_run:
            self._weigh()

    def _weigh(self) -> None:
        world, sizes = self._world, self._outcome.memory_bytes
        processor = world.device.processor
        if isinstance(processor, CPython):
            sizes.setdefault("brain node", []).append(reachable_bytes(processor.node))
        else:
            heap = self._session.client.self_test()[0]
            sizes.setdefault("MicroPython heap", []).append(int(heap.detail))
        sizes.setdefault("exoskeleton node", []).append(reachable_bytes(world.exo.node))

    def _run(self) -> None:
        world, witness, session = self._world, self._witness, self._session
        duplex, independent = next(self._modes)
        mode = f"{'duplex' if duplex else 'interleaved'}, "
        mode += "independent" if independent else "supervised"
        witness.supervised, witness.probing = not independent, True
        witness.forbidden_from_us = math.inf
        session.start(Jobs(step=True, stimulate=True, duplex=duplex, independent=independent))
        witness.probing, self._has_run = False, True
        self._counts["armings"] += 1
        armed_us = seen_us = world.bench.now_us
        until_us = min(
            world.end_us, armed_us + self._random.uniform(0.5, 1) * self._longest_run_s * 1e6
        )
        steps = witness.steps
        try:
            while seen_us < until_us:
                session.events(_LOOK_EVERY_S)
                status = session.status()
                if status.state != "armed":
                    break
                seen_us = world.bench.now_us
                if duplex and not status.jobs & protocol.DUPLEX:
                    self._counts["falls back to interleaving"] += 1
                    break
        finally:
            wraps = [(time_us - FIRST_WRAP_US) // WRAP_US for time_us in (armed_us, seen_us)]
            self._counts["tick wraps while armed"] += wraps[1] - wraps[0]
            self._counts["armed seconds"] += round((seen_us - armed_us) / 1e6)
            self._counts[f"steps {mode}"] += witness.steps - steps
