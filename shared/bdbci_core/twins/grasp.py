"""Twin of c/grasp.c and c/grasp_matrix.c, whose headers explain the steps.

Its integers never wrap, so agreeing with it also shows that the C code did not.
"""

from bdbci_core.kernel_ids import DECIDED, IMPLAUSIBLE, NO_DECISION, NO_SIGNAL, RESUME, SPOILT
from bdbci_core.twins import logistic

_HEADER_WORDS = 23
_LOG_WEIGHTS = [22599, 15395, 16467] + [16384] * 15
_LOG_OFFSET = 18773
_MAX_EVIDENCE = 1 << 27


def _times(a: int, b: int) -> int:
    return (a * b + (1 << 27)) >> 28


def _weigh(signals: "tuple[int, ...]", weights: "list[int]") -> int:
    pairs = zip(signals, weights)
    return sum((a * b - (a & 0x3FFF) * (b & 0x3FFF) + (3 << 26)) >> 28 for a, b in pairs)


def _scaled(value: int, shift: int) -> int:
    return value << -shift if shift <= 0 else (value + (1 << (shift - 1))) >> shift


def _bits(value: int) -> int:
    return len(bin(value)) - 2 if value else 0


def _rows(words: "list[int]", width: int) -> "list[list[int]]":
    return [words[i : i + width] for i in range(0, len(words), width)]


def _gram(rows: "list[list[int]]") -> "list[list[int]]":
    return [[sum(a * b for a, b in zip(one, other)) for other in rows] for one in rows]


def logarithm(x: "list[list[int]]") -> "list[list[int]]":
    """From Q30 to log2 in Q15, but for the offset on the diagonal."""
    log = [[0] * len(x) for _ in x]
    for weight in _LOG_WEIGHTS:
        rounded = [[_scaled(each, 15) for each in row] for row in x]
        log = [[a + _scaled(b * weight, 14) for a, b in zip(*rows)] for rows in zip(log, rounded)]
        x = [[2 * a - b for a, b in zip(*rows)] for rows in zip(x, _gram(rounded))]
    return log


def _filter(sections: "list[list[int]]", signal: "list[int]") -> "list[int]":
    """Each section is its five coefficients and then its two words of memory."""
    for section in sections:
        b0, b1, b2, a1, a2, first, second = section
        filtered = []
        for x in signal:
            y = _times(x, b0) + first
            first = _times(x, b1) + _times(y, a1) + second
            second = _times(x, b2) + _times(y, a2)
            filtered.append(y)
        section[5:], signal = [first, second], filtered
    return signal


class Grasp:
    def __init__(self, params: "list[int]") -> None:
        self._channels, _, self._bands, self._notches = params[:4]
        self._envelopes, self._envelope_step, self._size, self._window, self._ridge = params[4:9]
        self._centre, self._least_level, self._most_level, self._most_spread = params[9:13]
        self._gain, self._bias, self._stay, self._before, self._after = params[13:18]
        self._smoothing, self._move_above, self._idle_below = params[18:21]
        self._shortest_move, self._freeze = params[21:_HEADER_WORDS]
        signals = self._channels * self._bands
        projection_at = _HEADER_WORDS + 5 * (self._notches + 2 * self._bands)
        weights_at = projection_at + self._size * signals
        self._sections = _rows(params[_HEADER_WORDS:projection_at], 5)
        self._projection = _rows(params[projection_at:weights_at], signals)
        self._weights = params[weights_at:]

        self._blocks: list[tuple[int, list[list[int]]]] = []  # exponent and products, newest last
        self._clean_blocks = self._window
        self._moved_for = self._frozen = self._value = 0
        self._odds: int | None = None

    def step(self, block: "list[int]", flags: int = 0) -> "list[int]":
        """The words status, value, state and evidence."""
        samples = [block[i :: self._channels] for i in range(self._channels)]
        if flags & RESUME:
            self._blocks = []
            self._odds = None if self._odds is None else 0
            self._moved_for *= self._shortest_move
        if not self._blocks:
            self._offsets = [each[0] for each in samples]
            self._filters = [[each + [0, 0] for each in self._sections] for _ in samples]
            self._levels = [[0] * self._bands for _ in samples]
        still = any(len(set(each)) == 1 for each in samples)
        self._clean_blocks = 0 if flags & SPOILT or still else self._clean_blocks + 1
        self._blocks = (self._blocks + [self._products(samples)])[-self._window :]
        if len(self._blocks) < self._window:
            return [NO_DECISION, 0, int(self._moved_for > 0), 0]
        if self._clean_blocks < self._window:
            return self._decide(NO_SIGNAL, 0)
        evidence = self._evidence()
        return self._decide(IMPLAUSIBLE if evidence is None else DECIDED, evidence or 0)

    def _signals(self, channel: int, samples: "list[int]") -> "list[list[int]]":
        sections, levels = self._filters[channel], self._levels[channel]
        notched = [(x - self._offsets[channel]) << 10 for x in samples]
        notched = _filter(sections[: self._notches], notched)
        signals = []
        for band in range(self._bands):
            signal = _filter(sections[self._notches + 2 * band :][:2], notched)
            if self._envelopes >> band & 1:
                for frame, y in enumerate(signal):
                    levels[band] += _times(abs(y) - levels[band], self._envelope_step)
                    signal[frame] = levels[band]
            signals.append(signal)
        return signals

    def _products(self, samples: "list[list[int]]") -> "tuple[int, list[list[int]]]":
        signals = [each for i, channel in enumerate(samples) for each in self._signals(i, channel)]
        rows = [[_weigh(frame, row) for frame in zip(*signals)] for row in self._projection]
        exponent = _bits(max(max(max(row), ~min(row)) for row in rows)) - 12
        return exponent, _gram([[_scaled(y, exponent) for y in row] for row in rows])

    def _evidence(self) -> "int | None":
        indices, top = range(self._size), max(exponent for exponent, _ in self._blocks)
        x = [
            [sum(_scaled(c[i][j], 2 * (top - e) + 3) for e, c in self._blocks) for j in indices]
            for i in indices
        ]
        trace = sum(x[i][i] >> 5 for i in indices)
        level = logistic.log2(trace) + 2048 * top - self._centre
        if not self._least_level <= level <= self._most_level:
            return None
        shift = _bits(trace) + 5 - 29
        trace = _scaled(trace, shift - 5)
        ridge = _times(trace, self._ridge)
        log = logarithm(
            [[_scaled(x[i][j], shift) + ridge * (i == j) for j in indices] for i in indices]
        )
        diagonal = _LOG_OFFSET + logistic.log2(trace) - 30 * 1024 - logistic.log2(self._size)
        shape = [[_scaled(log[i][j], 5) - diagonal * (i == j) for j in indices] for i in indices]
        if sum(each**2 for row in shape for each in row) > self._most_spread:
            return None
        features = [shape[i][j] + level * (i == j) for i in indices for j in range(i + 1)]
        total = sum(_scaled(each * weight, 8) for each, weight in zip(features, self._weights))
        return max(-_MAX_EVIDENCE, min(_times(total, self._gain), _MAX_EVIDENCE)) + self._bias

    def _decide(self, status: int, evidence: int) -> "list[int]":
        if status != DECIDED:
            self._odds, self._value, moving = None, 0, False
        else:
            prior = -self._stay
            if self._odds is not None:
                prior = logistic.predict(self._odds + self._before, self._stay)
            self._odds = prior + self._after + evidence
            now = logistic.probability(self._odds)
            kept = abs(self._value - now) * self._smoothing >> 15
            self._value = now + kept if self._value > now else now - kept
            if self._moved_for:
                moving = self._value >= self._idle_below or self._moved_for < self._shortest_move
            else:
                moving = self._value > self._move_above and not self._frozen
        released = self._moved_for and not moving
        self._frozen = self._freeze if released else max(self._frozen - 1, 0)
        self._moved_for = self._moved_for + 1 if moving else 0
        return [status, self._value, int(moving), evidence]
