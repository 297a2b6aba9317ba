"""Which moments of a recording are MOVE and which are IDLE."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bdbci.errors import BdbciError
from bdbci.recordings.recording import Recording, plain_name

UNLABELLED, IDLE, MOVE = -1, 0, 1


@dataclass(frozen=True)
class Classes:
    """The labels that mean MOVE, and those that mean IDLE (None: all the rest of the time)."""

    move: tuple[str, ...]
    idle: tuple[str, ...] | None = None

    def at(self, recording: Recording, times_s: NDArray[np.float64]) -> NDArray[np.int8]:
        """MOVE, IDLE or UNLABELLED at each of the ascending times."""
        found = np.full(len(times_s), IDLE if self.idle is None else UNLABELLED, np.int8)
        for names, meaning in ((self.idle or (), IDLE), (self.move, MOVE)):
            wanted = {plain_name(name) for name in names}
            for label in recording.labels:
                if plain_name(label.name) in wanted:
                    first, end = np.searchsorted(times_s, [label.start_s, label.stop_s])
                    found[first:end] = meaning
        return found


def find_classes(
    recordings: Sequence[Recording], move: Sequence[str] | None, idle: Sequence[str] | None = None
) -> Classes:
    """Check the user's label names against the recordings. With none given, `move` is tried."""
    present = sorted({label.name for recording in recordings for label in recording.labels})
    known = {plain_name(name) for name in present}
    classes = Classes(tuple(move or ["move"]), tuple(idle) if idle else None)
    for name in classes.move + (classes.idle or ()):
        if plain_name(name) not in known:
            raise BdbciError(
                f"there is no label '{name}'. The labels are: {', '.join(present) or 'none'}. "
                "Name those that mean MOVE with --move."
            )
    return classes
