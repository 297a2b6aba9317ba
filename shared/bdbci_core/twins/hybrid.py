"""Twin of c/hybrid.c, whose header explains the steps."""

from bdbci_core.twins.level import RULE_WORDS, Level
from bdbci_core.twins.logistic import log2

_ORDER = 16
_MAX_CHANNELS = 9
_ERROR_BITS = 14
_RESPONSE_BITS = 28
_TWO_OCTAVES = 2 << 10
_MAX_LEVEL = 1 << 18


class Hybrid:
    def __init__(self, params: "list[int]") -> None:
        rest = params[RULE_WORDS:]
        self._channels, _, length, _, self._least_broadband, self._most_broadband = rest[:6]
        self._weights = rest[6 : 6 + self._channels]
        turns = rest[6 + _MAX_CHANNELS :]
        self._turns = list(zip(turns[::2], turns[1::2]))
        self._window = [0] * length
        self._level = Level(params, self._channels)

    def step(self, block: "list[int]", flags: int = 0) -> "list[int]":
        """The words status, value, state and evidence."""
        for at in range(0, len(block), self._channels):
            laplacian = sum(w * block[at + i] for i, w in enumerate(self._weights))
            self._window = self._window[1:] + [laplacian]
        words = self._level.undecided(block, flags)
        if words:
            return words
        reflections, broadband, residual = _burg(self._window)
        total, highest = 0, -1024
        for cosine, sine in self._turns:
            gain, exponent = _gain(reflections, cosine, sine)
            total >>= 2 * max(exponent - highest, 0)
            highest = max(highest, exponent)
            total += (gain << 8) >> 2 * (highest - exponent)
        level = residual + log2(total) + highest * _TWO_OCTAVES
        plausible = self._least_broadband <= broadband <= self._most_broadband
        return self._level.decide(max(-_MAX_LEVEL, min(level, _MAX_LEVEL)), plausible)


def _excess_bits(size: int, bits: int) -> int:
    used = 1
    while size >> used:
        used += 1
    return used - bits


def _scaled(values: "list[int]", shift: int) -> "list[int]":
    return [value >> shift if shift > 0 else value << -shift for value in values]


def _burg(window: "list[int]") -> "tuple[list[int], int, int]":
    """The reflection coefficients, and the levels of the first stage and of the residual."""
    total = sum(window)
    forward = backward = [x * len(window) - total for x in window]
    exponent = shift = _excess_bits(max(abs(x) for x in forward), _ERROR_BITS)
    reflections, broadband, residual = [], 0, 0
    for stage in range(_ORDER):
        pairs = list(zip(_scaled(forward[1:], shift), _scaled(backward, shift)))
        plus = 1 + sum((f + b) ** 2 >> 7 for f, b in pairs)
        minus = 1 + sum((f - b) ** 2 >> 7 for f, b in pairs)
        size = (abs(minus - plus) << 15) // (minus + plus)
        k = size if minus > plus else -size
        reflections.append(k)
        if stage == 0:
            broadband = log2(plus + minus) + exponent * _TWO_OCTAVES
        residual = log2(plus) + log2(minus) - log2(plus + minus) + exponent * _TWO_OCTAVES
        forward = [f + ((k * b + (1 << 14)) >> 15) for f, b in pairs]
        backward = [b + ((k * f + (1 << 14)) >> 15) for f, b in pairs]
        shift = _excess_bits(max(max(forward + backward), ~min(forward + backward)), _ERROR_BITS)
        exponent += shift
    return reflections, broadband, residual


def _gain(reflections: "list[int]", cosine: int, sine: int) -> "tuple[int, int]":
    real, imaginary, exponent = 1 << (_RESPONSE_BITS - 1), 0, _ERROR_BITS - 1
    for k in reflections:
        x = (real * cosine >> 15) - (imaginary * sine >> 15)
        y = (real * sine >> 15) + (imaginary * cosine >> 15)
        x, y = x + (x * k >> 15), y - (y * k >> 15)
        shift = _excess_bits(max(abs(x), abs(y)), _RESPONSE_BITS)
        real, imaginary = _scaled([x, y], shift)
        exponent -= shift
    real, imaginary = _scaled([real, imaginary], _RESPONSE_BITS - _ERROR_BITS)
    return (1 << 41) // max(real * real + imaginary * imaginary, 1 << 26), exponent
