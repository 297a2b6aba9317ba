"""A decoder's decisions over time."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bdbci.files import PathLike, replacing
from bdbci.notes import PROBABILITY, Scale
from bdbci_core import kernel_ids

if TYPE_CHECKING:
    from bdbci.signals.feed import Feed


@dataclass(frozen=True)
class Trace:
    time_s: NDArray[np.float64]  # when each decision could be known, in the recording's time
    value: NDArray[np.float64]  # on the model's scale, such as P(MOVE)
    state: NDArray[np.int8]  # 0 IDLE, 1 MOVE
    has_signal: NDArray[np.bool_]  # Where it is false, the state is 0 and the value its least.
    implausible: int = 0  # decisions that are IDLE because the signal is unlike the training data
    vetoed: NDArray[np.bool_] | None = None  # IDLE because of an eye movement; None if not known

    @classmethod
    def from_decisions(
        cls, words: NDArray[np.number], feed: "Feed", scale: Scale = PROBABILITY
    ) -> "Trace":
        """From a decoder kernel's output for every block of `feed`, as [block, word]."""
        blocks = np.flatnonzero(words[:, kernel_ids.STATUS] != kernel_ids.NO_DECISION)
        return cls(
            time_s=feed.end_times_s(blocks),
            value=scale.value(words[blocks, kernel_ids.VALUE] / kernel_ids.VALUE_ONE),
            state=words[blocks, kernel_ids.STATE].astype(np.int8),
            has_signal=words[blocks, kernel_ids.STATUS] != kernel_ids.NO_SIGNAL,
            implausible=int((words[:, kernel_ids.STATUS] == kernel_ids.IMPLAUSIBLE).sum()),
            vetoed=words[blocks, kernel_ids.STATUS] == kernel_ids.VETOED,
        )

    def part(self, rows: slice) -> "Trace":
        vetoed = None if self.vetoed is None else self.vetoed[rows]
        return Trace(
            self.time_s[rows], self.value[rows], self.state[rows], self.has_signal[rows], 0, vetoed
        )

    def write_csv(self, path: PathLike) -> None:
        # Six decimals tell all 32769 fixed-point values apart.
        rows = np.column_stack([self.time_s, self.value, self.state])
        with replacing(path) as scratch, scratch.open("w", newline="") as file:
            np.savetxt(file, rows, "%.6f,%.6f,%d", header="time_s,value,state", comments="")
