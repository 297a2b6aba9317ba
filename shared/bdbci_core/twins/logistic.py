"""Twin of c/logistic.c. The tables are computed here and written out there."""

import math

_LOG2 = [round(32768 * math.log2(1 + i / 32)) for i in range(33)]
_SOFTPLUS_TAIL = [round(32768 * math.log(1 + math.exp(-i / 8))) for i in range(97)]
_LOGISTIC_TAIL = [round(32768 / (1 + math.exp(i / 8))) for i in range(97)]


def log2(value: int) -> int:
    value = max(value, 1)
    whole = 0
    while value >> (whole + 1):
        whole += 1
    fraction = _interpolate(_LOG2, ((value << 15) >> whole) - 32768, 10)
    return min((whole << 10) + ((fraction + 16) >> 5), 0xFFFF)


def probability(odds: int) -> int:
    lesser = _tail(_LOGISTIC_TAIL, odds)
    return lesser if odds < 0 else 32768 - lesser


def predict(odds: int, stay: int) -> int:
    return _softplus(odds + stay) - _softplus(odds - stay) - stay


def _softplus(odds: int) -> int:
    return max(odds, 0) + ((_tail(_SOFTPLUS_TAIL, odds) + 4) >> 3)


def _tail(table: "list[int]", odds: int) -> int:
    return _interpolate(table, abs(odds), 9) if abs(odds) < 96 << 9 else 0


def _interpolate(table: "list[int]", position: int, step_bits: int) -> int:
    i, beyond = divmod(position, 1 << step_bits)
    return table[i] + (((table[i + 1] - table[i]) * beyond) >> step_bits)
