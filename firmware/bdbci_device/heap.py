"""Locking MicroPython's heap, so that an allocation raises MemoryError. CPython has no lock."""

try:
    from micropython import heap_lock, heap_unlock
except ImportError:

    def heap_lock() -> int:
        return 0

    heap_unlock = heap_lock

__all__ = ["heap_lock", "heap_unlock"]
