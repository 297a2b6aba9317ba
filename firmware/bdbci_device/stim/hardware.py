"""The table of calls that a board provides. No call blocks or allocates.

A pulse is a cathodic phase, GAP_US without current, and an anodic phase at the same DAC code.
A burst is a few equal pulses. The hardware holds two bursts: one playing, one waiting. It stops
by itself, and shorts the pair, when a period ends with nothing queued, and after any pulse in
which the current source ran out of voltage.

Outputs 16 to 19 belong to a separate stage for surface electrodes, which a board may lack. No
switch joins it to outputs 0 to 15. It has a blocking capacitor in series, senses on the
electrodes' side of it, and takes DAC codes up to 8191.
"""

from bdbci_core.compat import TYPE_CHECKING, const

GAP_US = const(10)
QUEUE_BURSTS = const(2)
READING_US = const(100)  # from the end of a pulse until its report can be collected, at most

# A burst's report. The readings are of its last pulse, and mean nothing if none was played.
#   0  pulses played
#   1  saturated: 1 if the current source ran out of voltage
#   2  drive_mv: across the pair at the end of the first phase, unsigned
#   3  current_ua: at the same moment, unsigned
#   4  gap_mv: cathode less anode, between the phases, within +/-1650 on a cortical pair
#   5  residual_mv: the same, after the second phase
REPORT_WORDS = const(6)

if TYPE_CHECKING:
    from array import array
    from typing import Protocol

    class StimHardware(Protocol):
        is_real: bool  # False only where no current can leave: on the virtual bench
        has_surface_stage: bool

        def ticks_us(self) -> int:
            """The clock that also times the pulses; it wraps at 2^30."""

        def connect(self, cathode: int, anode: int, dac_code: int, period_us: int) -> None:
            """Lift the short and prepare a train. Reports not yet collected are dropped."""

        def set_current(self, dac_code: int) -> None:
            """For the bursts queued from now on. Only a surface train calls it."""

        def queue(self, first_ticks: int, second_ticks: int, pulses: int) -> int:
            """Add a burst and give its first pulse's time, or -1 if the train has stopped."""

        def collect(self, report: "array[int]") -> bool:
            """Fill in the oldest finished burst's report, if any. Each burst gets exactly one."""

        def stop(self) -> None:
            """Finish the pulse under way, drop the rest and short the pair. Safe at any time."""
