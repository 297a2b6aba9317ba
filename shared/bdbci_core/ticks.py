"""Arithmetic on counters that wrap at 2^30, as MicroPython's do.

Every intermediate value fits a 31-bit small integer, so nothing here allocates.
"""

from bdbci_core.compat import const

TICKS_MAX = const(0x3FFFFFFF)
_HALF = const(0x20000000)


def ticks_add(ticks: int, delta: int) -> int:
    """`ticks + delta`, wrapped, for `abs(delta) < 2^29`."""
    return ((ticks - _HALF + delta) & TICKS_MAX) ^ _HALF


def ticks_diff(later: int, earlier: int) -> int:
    """`later - earlier`, signed, for readings less than 2^29 apart."""
    return (((later - earlier) & TICKS_MAX) ^ _HALF) - _HALF
