"""Twin of c/threshold.c, whose header explains the steps."""

from bdbci_core.twins import logistic
from bdbci_core.twins.bandpower import Bandpower
from bdbci_core.twins.level import RULE_WORDS, Level

_MAX_BANDS = 8
_MAX_ENERGY_HIGH = (1 << 18) - 1


class Threshold:
    def __init__(self, params: "list[int]") -> None:
        self._powers = [0] * params[RULE_WORDS]
        rest = params[RULE_WORDS + 1 :]
        self._weights = rest[:_MAX_BANDS]
        self._front = Bandpower(rest[_MAX_BANDS:])
        self._level = Level(params, self._front.channels)

    def step(self, block: "list[int]", flags: int = 0) -> "list[int]":
        """The words status, value, state and evidence."""
        channels = self._front.channels
        energies = [
            min(energy >> 32, _MAX_ENERGY_HIGH) << 32 | energy & 0xFFFFFFFF
            for energy in self._front.step(block, flags)
        ]
        power = sum(
            weight * sum(energies[band * channels : (band + 1) * channels]) >> 16
            for band, weight in enumerate(self._weights)
        )
        self._powers = self._powers[1:] + [power]
        words = self._level.undecided(block, flags)
        return words or self._level.decide(logistic.log2(sum(self._powers)), True)
