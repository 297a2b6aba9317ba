"""The firmware's stimulator alone on simulated hardware, for tests and benchmarks."""

from array import array
from typing import NamedTuple

from bdbci.bench.stimulator.electrode import Electrode
from bdbci.bench.stimulator.hardware import Circuit, SimulatedStimHardware
from bdbci_core import stim_codes as codes
from bdbci_core.stim_limits import DAC_STEP_UA, SURFACE, TICKS_PER_US, period_us
from bdbci_core.stim_settings import Settings, pack_settings
from bdbci_core.ticks import ticks_diff
from bdbci_device.stim import Stimulator
from bdbci_device.stim.hardware import REPORT_WORDS

_DISCHARGE_US = 500_000


class Event(NamedTuple):
    kind: int
    time_us: int
    leg: int
    code: int
    values: tuple[int, ...]


class Balance(NamedTuple):
    peak_residual_mv: float  # after any pulse, from the first probe on
    mean_current_na: float  # net charge of a train and of its discharge, over the train's length


class StimRig:
    def __init__(
        self,
        settings: Settings,
        electrode: Electrode | None = None,
        circuit: Circuit | None = None,
        seed: int = 0,
        start_us: int = 0,
    ) -> None:
        model = electrode or Electrode.disc_pair(settings.area_milli_mm2 / 1000)
        self.settings = settings
        self.now_us = start_us
        self.hardware = SimulatedStimHardware(
            lambda: self.now_us, lambda: Electrode(**vars(model)), circuit, seed
        )
        self.stimulator = Stimulator(self.hardware)
        self.events: list[Event] = []
        refusal = self.stimulator.configure(pack_settings(settings))
        if refusal:
            raise ValueError(f"the rig's settings were refused with code {refusal}")

    def run(self, duration_us: int, late_us: int = 0) -> None:
        """Let time pass, polling `late_us` after each moment that the stimulator asks for."""
        end_us = self.now_us + duration_us
        words = array("i", [0] * codes.EVENT_WORDS)
        while self.now_us < end_us:
            wait_us = max(1, ticks_diff(self.stimulator.due_us, self.hardware.ticks_us()))
            self.now_us = min(end_us, self.now_us + wait_us + late_us)
            self.stimulator.poll()
            while self.stimulator.events.read(words):
                self.events.append(Event(words[0], words[1], words[2], words[3], tuple(words[4:])))
        self.hardware.catch_up()

    def arm(self) -> bool:
        """Arm, and wait for the impedance check's verdict."""
        self.stimulator.arm(self.settings.electrode_kind == SURFACE)
        while self.stimulator.state == codes.STATE_CHECKING:
            self.run(50_000)
        return self.stimulator.state == codes.STATE_ARMED

    def longest_train(self, leg: int, balancing: bool = True, late_us: int = 0) -> Balance:
        """Play the longest train allowed and let the pair discharge.

        The firmware cannot switch balancing off, so that case feeds the hardware directly.
        """
        pair = self.settings.legs[leg]
        assert pair is not None
        before_nc = self.hardware.electrode(pair.cathode, pair.anode).net_charge_nc
        train_us = self.settings.longest_train_ms * 1000
        if balancing:
            self.stimulator.start_train(leg)
            self.run(train_us, late_us)
        else:
            period = period_us(pair.frequency_hz)
            ticks = pair.phase_us * TICKS_PER_US
            self.hardware.connect(pair.cathode, pair.anode, pair.current_ua // DAC_STEP_UA, period)
            for _ in range(train_us // period):
                self.hardware.queue(ticks, ticks, 1)
                self.now_us += period
                self.hardware.collect(array("i", [0] * REPORT_WORDS))
            self.hardware.stop()
        self.run(_DISCHARGE_US)
        net_nc = self.hardware.electrode(pair.cathode, pair.anode).net_charge_nc - before_nc
        return Balance(self.hardware.peak_residual_mv, abs(net_nc) / (train_us / 1e6))
