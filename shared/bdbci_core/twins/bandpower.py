"""Twin of c/bandpower.c; c/bandpower.h explains the steps.

Its integers never wrap, so agreeing with it also shows that the C code did not.
"""

from bdbci_core.kernel_ids import RESUME

_Q = 14
_LEAST_EXPONENT = 8
_WORKING_EXPONENT = 16


def _rows(words: "list[int]", width: int) -> "list[list[int]]":
    return [words[i : i + width] for i in range(0, len(words), width)]


class Bandpower:
    def __init__(self, params: "list[int]") -> None:
        self.channels, _, self.bands, notches, _, self._scale, self._share, self._hold = params[:8]
        after_notches = 8 + 4 * notches
        after_bands = after_notches + 7 * self.bands
        self._notches = _rows(params[8:after_notches], 4)
        self._bands = _rows(params[after_notches:after_bands], 7)
        self._matrix = _rows(params[after_bands:], self.channels)
        self._start([0] * self.channels)

    def step(self, block: "list[int]", flags: int = 0) -> "list[int]":
        """One block's energies, ordered [band][channel]."""
        frames = [self._reference(frame) for frame in _rows(block, self.channels)]
        if flags & RESUME:
            self._start(frames[0])
        energies = [
            channel.step([frame[i] for frame in frames]) for i, channel in enumerate(self._channels)
        ]
        return [each[band] for band in range(len(self._bands)) for each in energies]

    def _start(self, levels: "list[int]") -> None:
        self._channels = [_Channel(self._notches, self._bands, self._hold, d) for d in levels]

    def _reference(self, frame: "list[int]") -> "list[int]":
        if self._matrix:
            return [sum(w * x for w, x in zip(row, frame)) >> 9 for row in self._matrix]
        common = self._share * sum(frame)
        return [self._scale * x - common for x in frame]


class _Channel:
    def __init__(
        self, notches: "list[list[int]]", bands: "list[list[int]]", hold: int, level: int
    ) -> None:
        self._notches, self._bands, self._hold = notches, bands, hold
        self._history = [level] * 4
        self._exponent = _LEAST_EXPONENT
        self._quiet = 0
        self._states = [[0, 0, 0, 0] for _ in notches + bands]
        self._remainders = [[0, 0] for _ in bands]

    def step(self, referenced: "list[int]") -> "list[int]":
        d = self._history + referenced
        self._history = d[-4:]
        signal = [d[n] - 2 * d[n - 2] + d[n - 4] for n in range(4, len(d))]
        self._follow_level(max(max(signal), ~min(signal)))
        signal = [(u << _WORKING_EXPONENT) >> self._exponent for u in signal]
        for notch, state in zip(self._notches, self._states):
            signal = _notch(notch, state, signal)
        band_states = self._states[len(self._notches) :]
        return [
            _band_energy(band, state, left, signal) << 2 * (self._exponent - _LEAST_EXPONENT)
            for band, state, left in zip(self._bands, band_states, self._remainders)
        ]

    def _follow_level(self, peak: int) -> None:
        needed = _LEAST_EXPONENT
        while peak >> needed:
            needed += 1
        old = self._exponent
        self._quiet = self._quiet + 1 if needed < old else 0
        if self._quiet > self._hold:
            self._quiet = 0
            self._exponent -= 1
        self._exponent = max(self._exponent, needed)
        self._states = [[(x << old) >> self._exponent for x in state] for state in self._states]


def _notch(notch: "list[int]", state: "list[int]", signal: "list[int]") -> "list[int]":
    b0, b1, a1, a2 = notch
    filtered = []
    for u in signal:
        u1, u2, y1, y2 = state
        y = (b0 * (u + u2) + b1 * u1 + a1 * y1 + a2 * y2) >> _Q
        state[:] = [u, u1, y, y1]
        filtered.append(y)
    return filtered


def _band_energy(
    band: "list[int]", state: "list[int]", remainders: "list[int]", signal: "list[int]"
) -> int:
    first_gain, a1, a2, second_gain, b1, b2, shaped = band
    y1, y2, z1, z2 = state
    y_left, z_left = remainders
    energy = 0
    for u in signal:
        y, y_left = divmod(first_gain * u + a1 * y1 + a2 * y2 + (y_left if shaped else 0), 1 << _Q)
        z, z_left = divmod(second_gain * y + b1 * z1 + b2 * z2 + (z_left if shaped else 0), 1 << _Q)
        y1, y2, z1, z2 = y, y1, z, z1
        energy += z**2 if shaped else (z >> 4) ** 2 << 8
    state[:] = [y1, y2, z1, z2]
    remainders[:] = [y_left, z_left]
    return energy >> 8
