"""Control of MicroPython's heap. On CPython these do nothing."""

from bdbci_core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

lock: "Callable[[], object]"  # From now on, an allocation raises MemoryError.
unlock: "Callable[[], object]"
collect: "Callable[[], object]"

try:
    import gc

    import micropython

    lock, unlock, collect = micropython.heap_lock, micropython.heap_unlock, gc.collect
except (ImportError, AttributeError):  # Blinka gives CPython a `micropython` with no heap_lock.
    lock = unlock = collect = lambda: None
