"""Names that MicroPython and CPython spell differently."""

# MicroPython has no `typing`; type checkers treat this name as true wherever it is defined.
TYPE_CHECKING = False

try:
    from micropython import const
except ImportError:

    def const(value: int) -> int:
        return value


__all__ = ["TYPE_CHECKING", "const"]
