"""Twin of c/clean.c and c/clean_shapes.c; c/clean.h explains the steps.

Its integers never wrap, so agreeing with it also shows that the C code did not.
"""

from bdbci_core.kernel_ids import (
    CLEAN_ACTIVE,
    CLEAN_RESIDUAL,
    CLEAN_SATURATED,
    CLEAN_UNTRUSTED,
    RESUME,
    SPOILT,
)

SHAPES, STEPS, TAILS, MAX_TRACKED, MAX_RANK, TAPS = 6, 128, 7, 4, 4, 8
LEAD_US, LEAST_PERIOD_US, MAX_PERIOD_US = 1000, 1000, 1_000_000
MAX_FRAMES, MAX_SHAPE, MAX_SLOPE = 64, 1 << 13, 31
MAX_WEIGHTS = (1 << 14,) * SHAPES + (1 << 11,) * SHAPES  # through both banks


def _limit(value: int, most: int) -> int:
    return max(-most, min(value, most))


def _to_int16(value: int) -> int:
    return max(-32768, min(value, 32767))


def _dot(first: "list[int]", second: "list[int]") -> int:
    return sum(a * b for a, b in zip(first, second))


class _Words:
    def __init__(self, words: "list[int]") -> None:
        self._left = words

    def take(self, count: int) -> "list[int]":
        taken, self._left = self._left[:count], self._left[count:]
        return taken

    def halves(self, rows: int, width: int) -> "list[list[int]]":
        flat = []
        for word in self.take(rows * width // 2):
            flat += [((word & 0xFFFF) ^ 0x8000) - 0x8000, word >> 16]
        return [flat[i : i + width] for i in range(0, len(flat), width)]


class _Source:
    def __init__(self, words: _Words, channels: int) -> None:
        self._taps = words.halves(1, TAPS)[0]
        self._centre = words.take(1)[0]
        self._estimator, self._pattern = words.halves(2, channels)
        self.past: list[int] = []  # newest first

    def project(self, frame: "list[int]", reached: bool) -> "list[int]":
        now = _to_int16((_dot(frame, self._estimator) >> 13) - self._centre)
        self.past = [now] + (self.past or [now] * TAPS)[: TAPS - 1]
        size = _to_int16(_dot(self._taps, self.past) >> 13) if reached else 0
        return [_to_int16(x - ((a * size + 16384) >> 15)) for x, a in zip(frame, self._pattern)]


class _Leg:
    def __init__(self, words: _Words, channels: int, banks: int, timing: "list[int]") -> None:
        self._span_us, self._step_rate, self._frame_rate = timing
        self.period_us, self._tracked, rank, self._tail_gain = words.take(4)
        self._slope_shift, self._least_memory = words.take(MAX_TRACKED), words.take(MAX_TRACKED)
        self._mix: list[list[int]] = []
        self._table: list[list[int]] = [[] for _ in range(STEPS + 1)]
        for _ in range(banks):
            self._mix += words.halves(SHAPES, TAILS)
            self._table = [a + b for a, b in zip(self._table, words.halves(STEPS + 1, SHAPES))]
        self._fitted = words.halves(channels, banks * SHAPES)
        self._sources = [_Source(words, channels) for _ in range(rank)]
        self.restore()
        self.resume()

    def restore(self) -> None:
        self._weights = [list(map(_limit, row, MAX_WEIGHTS)) for row in self._fitted]
        self._memory = [0] * MAX_TRACKED

    def resume(self) -> None:
        self._tails, self._memory = [0] * TAILS, [0] * MAX_TRACKED
        for source in self._sources:
            source.past = []

    def make_shapes(self, ages_us: "list[list[int]]") -> None:
        """From the ages, at each frame, of the pulses in reach."""
        reached = [frame for frame, ages in enumerate(ages_us) if ages]
        self.reach = range(reached[0], reached[-1] + 1) if reached else range(0)
        self.live = bool(reached) or any(tail >> 8 for tail in self._tails)
        self._shapes = [self._next_shapes(ages) for ages in ages_us] if self.live else []

    def _next_shapes(self, ages_us: "list[int]") -> "list[int]":
        shapes, rate = [0] * len(self._mix), 0
        for age_us in ages_us:
            index, fraction = divmod(age_us * self._step_rate >> 12, 256)
            for k, (low, high) in enumerate(zip(self._table[index], self._table[index + 1])):
                shapes[k] += low + ((high - low) * fraction >> 8)
            rate += max(0, 4096 - abs(((age_us - LEAD_US) * self._frame_rate >> 12) - 4096))
        rate = min(min(rate, 1 << 16) * self._tail_gain, (1 << 23) - 1)
        self._tails = [tail + ((rate - tail) >> (j + 1)) for j, tail in enumerate(self._tails)]
        tails = [tail >> 8 for tail in self._tails]
        return [_limit(s + (_dot(m, tails) >> 11), MAX_SHAPE) for s, m in zip(shapes, self._mix)]

    def subtract(self, signals: "list[list[int]]") -> None:
        for signal, weights in zip(signals, self._weights):
            for frame, shapes in enumerate(self._shapes if self._tail_gain else ()):
                signal[frame] -= _dot(shapes, weights)

    def track(self, signals: "list[list[int]]", keep_q8: int, allowed: bool) -> None:
        self._memory = [memory * keep_q8 >> 8 for memory in self._memory]
        if not (allowed and self.reach):
            return
        slopes = [_steps([shapes[k] for shapes in self._shapes]) for k in range(self._tracked)]
        coarse = [
            [_limit((slope + (1 << shift - 1)) >> shift, MAX_SLOPE) for slope in its_slopes]
            for its_slopes, shift in zip(slopes, self._slope_shift)
        ]
        overlaps = [[_dot(probe, its_slopes) >> 6 for its_slopes in slopes] for probe in coarse]
        for k, row in enumerate(overlaps):
            self._memory[k] += row[k]
        for signal, weights in zip(signals, self._weights):
            steps = _steps([x >> 12 for x in signal])
            moves: list[int] = []
            applied = []
            for k, row in enumerate(overlaps):
                memory = self._memory[k] + self._least_memory[k]
                error = _limit(_dot(coarse[k], steps), 1 << 22) * 64 - _dot(moves, row)
                move = _quotient(error, memory)
                moves.append(_limit(weights[k] + move, MAX_WEIGHTS[k]) - weights[k])
                weights[k] += moves[k]
                applied.append((moves[k] * (row[k] * 256 // memory) + 128) >> 8)
            signal[:] = [x - _dot(applied, shapes) for x, shapes in zip(signal, self._shapes)]

    def project(self, frames: "list[list[int]]") -> None:
        for source in self._sources:
            if self.reach:
                frames[:] = [source.project(x, at in self.reach) for at, x in enumerate(frames)]
            else:
                source.past = []


def _quotient(error: int, memory: int) -> int:
    """At most 2^10 in size, by the inverse of the memory's leading 10 bits."""
    while memory >> 10:
        error, memory = error >> 1, memory >> 1
    return (_limit(error, memory << 10) * ((1 << 19) // memory) + (1 << 18)) >> 19


def _steps(signal: "list[int]") -> "list[int]":
    return [signal[i] - signal[i - 1] for i in range(1, len(signal))]


class Clean:
    def __init__(self, params: "list[int]") -> None:
        words = _Words(params)
        self._channels, frames, frame_us_q8 = words.take(3)
        timing = words.take(3)
        self._span_us = timing[0]
        self._times_us = [frame * frame_us_q8 >> 8 for frame in range(frames)]
        self._linear, self._recovery, self._keep_q8, banks = words.take(4)
        self._limits = words.take(self._channels)
        self._legs = [_Leg(words, self._channels, banks, timing) for _ in range(2)]
        self._recovering = 0

    def step(self, block: "list[int]", flags: int = 0) -> "list[int]":
        """Input and output are both given as int16 values, so a word is two of them."""
        samples = self._channels * len(self._times_us)
        halves, block = block[samples:], block[:samples]
        words = [(low & 0xFFFF) + (high << 16) for low, high in zip(halves[::2], halves[1::2])]
        if flags & RESUME:
            for leg in self._legs:
                leg.resume()
        status = self._make_shapes([words[i : i + 4] for i in range(0, len(words), 4)])
        frames = self._clean(block, not flags & SPOILT)

        self._recovering = max(0, self._recovering - 1)
        if any(leg.live for leg in self._legs):
            status |= CLEAN_ACTIVE
            if max(abs(x) for x in block) > self._linear:
                self._recovering = self._recovery
        if self._recovering:
            status |= CLEAN_SATURATED
        if any(leg.reach for leg in self._legs) and self._is_rough(frames):
            status |= CLEAN_RESIDUAL
        if status & CLEAN_UNTRUSTED:
            for leg in self._legs:
                leg.restore()
        return [x for frame in frames for x in frame] + [0] * (samples % 2) + [status, 0]

    def _make_shapes(self, trains: "list[list[int]]") -> int:
        status = 0
        ages_us: list[list[list[int]]] = [[[] for _ in self._times_us] for _ in self._legs]
        for leg, first_us, period_us, pulses in trains:
            if pulses <= 0:
                continue
            if not LEAST_PERIOD_US <= period_us <= MAX_PERIOD_US:
                status = CLEAN_RESIDUAL
                continue
            oldest_us = LEAD_US - _limit(first_us, 1 << 29)
            gone = max(0, (oldest_us - self._span_us) // period_us + 1)
            near = range(gone, min(pulses, (oldest_us + self._times_us[-1]) // period_us + 1))
            fitted_us = self._legs[leg].period_us if leg in (0, 1) else 0
            if abs(period_us - fitted_us) > fitted_us >> 6:
                status |= CLEAN_RESIDUAL if near else 0
                continue
            for ages, time_us in zip(ages_us[leg], self._times_us):
                every = [oldest_us - pulse * period_us + time_us for pulse in near]
                ages += [age_us for age_us in every if 0 <= age_us < self._span_us]
        for each, its_ages_us in zip(self._legs, ages_us):
            each.make_shapes(its_ages_us)
        return status

    def _clean(self, block: "list[int]", may_track: bool) -> "list[list[int]]":
        channels = self._channels
        signals = [[(x << 12) + 2048 for x in block[i::channels]] for i in range(channels)]
        for leg in self._legs:
            leg.subtract(signals)
        for leg in self._legs:
            leg.track(signals, self._keep_q8, may_track)
        frames = [[_to_int16(x >> 12) for x in frame] for frame in zip(*signals)]
        for leg in self._legs:
            leg.project(frames)
        return frames

    def _is_rough(self, frames: "list[list[int]]") -> bool:
        over = 0
        for signal, limit in zip(zip(*frames), self._limits):
            roughness = sum(min(step * step, 1 << 24) for step in _steps(list(signal))[::2])
            over += self._channels if roughness >> 4 > limit else roughness > limit
        return 4 * over >= self._channels
