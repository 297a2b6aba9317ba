"""Judging one power against a threshold, in float64 and as the words of c/level.h."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from bdbci.decoders.features import clean_rows
from bdbci.decoders.folds import contiguous_folds
from bdbci.decoders.interface import Arrays
from bdbci.decoders.switch import Switch
from bdbci.notes import Scale
from bdbci.scores.correlation import Score, best_score
from bdbci.signals.dataset import Dataset
from bdbci_core import kernel_ids
from bdbci_core.twins.level import RAIL, Clock

Floats = NDArray[np.float64]
Rows = NDArray[np.bool_]

TINY_POWER = 1e-30
_OCTAVE = 1 << 10
_ODDS_ONE = 1 << 12
_LONGEST_LAG_S = 2.0


@dataclass(frozen=True)
class Rule:
    """The value is power / (power + threshold); if `falling`, threshold / (power + threshold)."""

    span: int  # blocks that must be clean before a decision
    every: int  # blocks from one decision to the next
    falling: bool
    threshold: float
    least: float  # Powers outside these two are implausible.
    most: float
    move_above: float = 0.5
    idle_below: float = 0.5

    def words(self, unit: float) -> list[int]:
        """`unit` is the number of which the kernel takes the logarithm, for a power of 1."""
        levels = [to_level(each * unit) for each in (self.threshold, self.least, self.most)]
        values = [round(each * kernel_ids.VALUE_ONE) for each in (self.move_above, self.idle_below)]
        return [self.span, self.every, self.falling, *levels, *values]

    def odds(self, powers: Floats) -> Floats:
        rising = np.log(np.maximum(powers, TINY_POWER) / self.threshold)
        return np.asarray(-rising if self.falling else rising)

    def power_at(self, value: float) -> float:
        ratio = value / (1 - value)
        return self.threshold / ratio if self.falling else self.threshold * ratio

    def is_plausible(self, powers: Floats) -> Rows:
        return (self.least <= powers) & (powers <= self.most)

    def switch(self) -> Switch:
        return Switch(self.move_above, self.idle_below)

    def to_arrays(self) -> Arrays:
        return {name: np.array(value) for name, value in asdict(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Rule":
        return cls(**{each.name: arrays[each.name].item() for each in fields(cls)})


@dataclass(frozen=True)
class LevelModel:
    """The part of `interface.FloatModel` that follows from the rule."""

    rule: Rule

    @property
    def scale(self) -> Scale:
        return Scale(f"{'threshold' if self.rule.falling else 'power'} / (power + threshold)")

    @property
    def thresholds(self) -> tuple[float, float]:
        return self.rule.move_above, self.rule.idle_below

    def with_thresholds(self, move_above: float, idle_below: float) -> Self:
        return replace(self, rule=replace(self.rule, move_above=move_above, idle_below=idle_below))


class Judge:
    """The rule, carried from one run of blocks to the next."""

    def __init__(self, rule: Rule) -> None:
        self._rule, self._clock, self._switch = rule, Clock(rule.span, rule.every), rule.switch()

    def run(
        self, counts: NDArray[np.int16], flags: int, powers: Floats, plausible: Rows | bool = True
    ) -> Floats:
        """From the power of the window that ends with each block, to [block, word]."""
        lost = lost_blocks(counts).tolist()
        status = np.array([self._clock.tick(each, flags & kernel_ids.SPOILT) for each in lost])
        decided, due = status == kernel_ids.DECIDED, status != kernel_ids.NO_DECISION
        trusted = decided & plausible & self._rule.is_plausible(powers)
        odds = self._rule.odds(powers)
        words = np.zeros((len(counts), kernel_ids.DECISION_WORDS))
        words[:, kernel_ids.STATUS] = np.where(decided & ~trusted, kernel_ids.IMPLAUSIBLE, status)
        words[:, kernel_ids.VALUE] = expit(odds) * trusted * kernel_ids.VALUE_ONE
        words[:, kernel_ids.EVIDENCE] = odds * decided * _ODDS_ONE
        words[due, kernel_ids.STATE] = self._switch.run(expit(odds[due]), trusted[due])
        return words


def to_level(power: float) -> int:
    return round(math.log2(power) * _OCTAVE)


def lost_blocks(counts: NDArray[np.int16]) -> Rows:
    """[block]: whether a channel never changes in it, or touches the converter's rail."""
    highest, lowest = counts.max(axis=1), counts.min(axis=1)
    return np.asarray(((highest == lowest) | (highest >= RAIL) | (lowest <= -RAIL)).any(axis=1))


def clean_windows(dataset: Dataset, span: int) -> Rows:
    """[block]: whether the `span` blocks that end with it all have a signal."""
    return clean_rows(dataset.spoilt | lost_blocks(dataset.counts), span)


def longest_lag(dataset: Dataset) -> int:
    """In blocks. A longer one could pair a window with the period before its own."""
    lag_s = min(_LONGEST_LAG_S, dataset.typical_period_s() / 2)
    return round(lag_s / dataset.frontend.block_s)


def held_states(rule: Rule, powers: Floats, usable: Rows) -> Rows:
    """[block]: the state in force after it."""
    due, trusted = slice(None, None, rule.every), usable & rule.is_plausible(powers)
    states = rule.switch().run(expit(rule.odds(powers[due])), trusted[due])
    return states.repeat(rule.every)[: len(powers)]


def cross_validate(
    dataset: Dataset, usable: Rows, span: int, fit_on: Callable[[Rows], tuple[Rule, Floats]]
) -> tuple[Score, Rows]:
    """rho, and each block's held-out state. `fit_on` makes every choice from the given blocks."""
    states, lag = np.zeros_like(usable), longest_lag(dataset)
    for train, test in _folds(dataset, usable, span + lag):
        states[test] = held_states(*fit_on(train), usable)[test]
    block_s = dataset.frontend.block_s
    return best_score(states, usable, dataset.labels, block_s, lag * block_s), states


def _folds(dataset: Dataset, usable: Rows, gap: int) -> Iterator[tuple[Rows, Rows]]:
    """A fold that leaves next to nothing to train on stays IDLE."""
    for train, test in contiguous_folds(usable, dataset.periods(), gap):
        if np.count_nonzero(train) > gap:
            yield train, test
