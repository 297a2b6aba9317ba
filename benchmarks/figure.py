"""One measured figure, and helpers for measuring it."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

DATA_DIR = Path(os.environ.get("BDBCI_DATA", Path(__file__).parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    source: Literal["real data", "simulation", "cycle model", "host timing"]
    detail: str = ""  # the peer's figure, and the conditions
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        high_enough = self.at_least is None or self.value >= self.at_least
        return high_enough and (self.at_most is None or self.value <= self.at_most)


class MissingDataError(Exception):
    """A benchmark needs the public recordings."""


def public_data(name: str) -> Path:
    path = DATA_DIR / name
    if not path.exists():
        raise MissingDataError(f"{path} is missing; set BDBCI_DATA")
    return path


def best_time_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of several runs, which is the one least disturbed."""
    times_s = []
    for _ in range(repeats):
        start_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)
