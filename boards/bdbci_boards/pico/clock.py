"""The one clock, which counts the same crystal as the state machines."""

import time

from bdbci_core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

ticks_us: "Callable[[], int]" = time.ticks_us  # type: ignore[assignment]  # opaque in the stubs
sleep_us = time.sleep_us
