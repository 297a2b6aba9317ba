"""Names that MicroPython and CPython spell differently."""

# MicroPython has no `typing`; type checkers treat this name as true wherever it is defined.
TYPE_CHECKING = False


def const(value: int) -> int:
    """MicroPython's compiler knows `NAME = const(...)` by its spelling, whatever was imported."""
    return value
