"""Twin of c/walk.c, whose header explains the steps."""

from bdbci_core.kernel_ids import DECIDED, IMPLAUSIBLE, NO_DECISION, NO_SIGNAL, RESUME, SPOILT
from bdbci_core.twins import logistic
from bdbci_core.twins.bandpower import Bandpower

_MAX_ODDS = 1 << 28


class Walk:
    def __init__(self, params: "list[int]") -> None:
        front_words, windows, self._every, logarithmic = params[:4]
        self._stay, self._move_above, self._idle_below, self._shortest_move = params[4:8]
        self._subspaces = (params[8:11], params[11:14])
        self._windows = [(params[14 + 2 * i], params[15 + 2 * i]) for i in range(windows)]
        self._span = max(age + blocks for age, blocks in self._windows)
        rest = params[14 + 2 * windows :]
        self._front = Bandpower(rest[:front_words])
        features = windows * self._front.bands * self._front.channels
        self._weights = rest[front_words : front_words + 2 * features]
        last = rest[front_words + 2 * features :]
        self._bounds, self._shifts = (last, []) if logarithmic else ([], last)

        self._energies: list[list[int]] = []  # newest first
        self._blocks = 0
        self._clean_blocks = self._span
        self._moved_for = 0
        self._odds: int | None = None

    def step(self, block: "list[int]", flags: int = 0) -> "list[int]":
        """The words status, value, state and evidence."""
        if flags & RESUME:
            self._blocks = 0
            self._odds = None if self._odds is None else 0
            self._moved_for *= self._shortest_move
        self._blocks += 1
        channels = self._front.channels
        still = any(len(set(block[i::channels])) == 1 for i in range(channels))
        self._clean_blocks = 0 if flags & SPOILT or still else self._clean_blocks + 1
        self._energies = [self._front.step(block, flags)] + self._energies[: self._span - 1]
        if self._blocks < self._span or (self._blocks - self._span) % self._every:
            return [NO_DECISION, 0, int(self._moved_for > 0), 0]
        if self._clean_blocks < self._span:
            self._moved_for, self._odds = 0, None
            return [NO_SIGNAL, 0, 0, 0]

        features = self._features()
        for i, (least, most) in enumerate(zip(self._bounds[::2], self._bounds[1::2])):
            if not least <= sum(features[i * channels : (i + 1) * channels]) <= most:
                self._moved_for, self._odds = 0, None
                return [IMPLAUSIBLE, 0, 0, 0]
        evidence = max([self._evidence(features, subspace) for subspace in (0, 1)], key=abs)
        prior = -self._stay if self._odds is None else logistic.predict(self._odds, self._stay)
        self._odds = prior + evidence
        value = logistic.probability(self._odds)
        if self._moved_for:
            moving = value >= self._idle_below or self._moved_for < self._shortest_move
        else:
            moving = value > self._move_above
        self._moved_for = self._moved_for + 1 if moving else 0
        return [DECIDED, value, int(moving), evidence]

    def _features(self) -> "list[int]":
        sums = [
            min(sum(over_time), (1 << 64) - 1)
            for age, blocks in self._windows
            for over_time in zip(*self._energies[age : age + blocks])
        ]
        if not self._shifts:
            return [logistic.log2(energy) for energy in sums]
        return [min(energy >> shift, (1 << 31) - 1) for energy, shift in zip(sums, self._shifts)]

    def _evidence(self, features: "list[int]", subspace: int) -> int:
        bias_low, bias_high, shift = self._subspaces[subspace]
        total = (bias_high << 32) + (bias_low & 0xFFFFFFFF)
        total += sum(w * feature for w, feature in zip(self._weights[subspace::2], features))
        return max(-_MAX_ODDS, min(total >> shift, _MAX_ODDS - 1))
