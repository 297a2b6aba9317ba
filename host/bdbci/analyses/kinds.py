"""The table of analyses.

A new kind is a row here, `run_KIND` under runs/ and `figure_KIND` under figures/. Its numerics go
in methods/, as pure functions on arrays. test_analyse_command.py then tries it by itself.
"""

import importlib
from collections.abc import Callable
from typing import Any, Literal, NamedTuple


class Kind(NamedTuple):
    title: str
    module: str  # of `runs` and of `figures`; each has a function named after the kind
    options: tuple[str, ...] = ()  # keywords of the run, and "reference" where it may be changed
    takes: Literal["recording", "recordings", "table"] = "recording"
    needs_units: bool = True  # False where the result is the same in any unit

    def load(self, layer: Literal["runs", "figures"], name: str) -> Callable[..., Any]:
        """Import late, so that each kind pays only for its own libraries."""
        module = importlib.import_module(f"bdbci.analyses.{layer}.{self.module}")
        function: Callable[..., Any] = getattr(module, f"{layer.removesuffix('s')}_{name}")
        return function


_STATES = ("move", "idle", "reference")

KINDS = {
    "map": Kind(
        "Channel map", "mapping", (*_STATES, "count", "columns"), "recordings", needs_units=False
    ),
    "ersp": Kind(
        "Event-related spectral perturbation", "spectra", (*_STATES, "seed"), needs_units=False
    ),
    "psd": Kind("Power spectral density", "spectra", _STATES),
    "correlation": Kind(
        "Channel correlation against distance",
        "spatial",
        ("reference", "columns", "pitch_mm"),
        needs_units=False,
    ),
    "sep": Kind(
        "Somatosensory evoked potentials",
        "evoked",
        ("at", "reference", "blank_ms", "seed"),
        "recordings",
    ),
    "drift": Kind(
        "Drift across recordings", "drift", ("model", "min_rho", "impedances"), "recordings"
    ),
    "irasa": Kind(
        "Aperiodic and rhythmic spectrum", "rhythms", ("reference", "band_hz"), needs_units=False
    ),
    "pac": Kind(
        "Phase-amplitude coupling",
        "rhythms",
        ("reference", "phase_hz", "amplitude_hz", "seed"),
        needs_units=False,
    ),
    "spikes": Kind("Spike detection", "spikes", ("reference", "band_hz", "threshold_rms")),
    "aperture": Kind("Hand opening and closing", "aperture", ("closed_open",), needs_units=False),
    "responsive": Kind(
        "Responsive channels", "population", ("at", "aperture", "closed_open"), needs_units=False
    ),
    "bursts": Kind("Bursts synchronous across channels", "spikes", ("seed",), needs_units=False),
    "directions": Kind(
        "Direction decoding",
        "population",
        ("at", "window_s", "shuffles", "seed"),
        needs_units=False,
    ),
    "outcomes": Kind("Clinical outcomes", "outcomes", ("compare", "raters", "measure"), "table"),
}
