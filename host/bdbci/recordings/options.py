"""What the user can say about a file that the file does not say itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.recordings.recording import plain_name
from bdbci.recordings.units import OTHER_UNITS, is_known, seconds_per
from bdbci.text.decoding import check_encoding

# Words of the reader's that others look for in its refusals and warnings.
NO_RATE, NO_UNIT = "does not say its sampling rate", "does not say the unit"


@dataclass(frozen=True)
class Options:
    rate_hz: float | None = None
    units: str | None = None
    scale: float | None = None
    stream: str | None = None
    events: PathLike | None = None
    channel_names: Sequence[str] | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.units is not None and (not is_known(self.units) or seconds_per(self.units)):
            raise BdbciError(
                f"'{self.units}' is not a unit of signal. Give --units as V, mV, uV, nV, "
                f"{', '.join(OTHER_UNITS)}; for any other step, give its size in uV with --scale."
            )
        if self.scale is not None and not 0 < abs(self.scale) < math.inf:
            raise BdbciError(f"--scale is {self.scale:g}. Give a finite number other than 0.")
        if self.encoding:
            check_encoding(self.encoding)

    def rate(self, stated_hz: float | None, why_not: str = "") -> float:
        """The rate that the file states, else the user's."""
        rate_hz = stated_hz or self.rate_hz
        if rate_hz is None:
            also = "" if self.units or self.scale else " and, unless it says its unit, --units"
            raise BdbciError(f"it {NO_RATE}{why_not}. Give --rate in Hz{also}.")
        return rate_hz

    def choose_stream(self, names: Sequence[str], likely: Sequence[int], notes: list[str]) -> int:
        """The stream or variable to read. `likely` holds the candidates, best first."""
        if self.stream is None:
            if len(likely) > 1:
                others = ", ".join(names[index] for index in likely[1:13])
                notes.append(
                    f"'{names[likely[0]]}' was read, but there are other signals: {others}. "
                    "Choose one with --stream."
                )
            return likely[0]
        wanted = plain_name(self.stream)
        plain = [plain_name(name) for name in names]
        found = [i for i, name in enumerate(names) if name == self.stream]
        found = found or [i for i, name in enumerate(plain) if name == wanted]
        ends = (f".{wanted}", f"/{wanted}")
        found = found or [i for i, name in enumerate(plain) if name.endswith(ends)]
        if len(found) != 1:
            raise BdbciError(
                f"it has {len(found) or 'no'} signals named '{self.stream}'. "
                f"Give --stream one of: {', '.join(names[:40])}."
            )
        return found[0]
