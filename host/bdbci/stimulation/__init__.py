"""Stimulation settings as the user writes them, judged by the device's own limits."""

from bdbci.stimulation.advice import advice
from bdbci.stimulation.plan import StimulationPlan, read_stimulation

__all__ = ["StimulationPlan", "advice", "read_stimulation"]
