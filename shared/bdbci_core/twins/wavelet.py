"""Twin of c/wavelet.c. Its sums are in the same order, and rounded to float32 alike."""

from array import array

from bdbci_core import kernel_ids

_SCALES = 4
_LOW_PASS = array(
    "f",
    (
        -0.010597402,
        0.03288301,
        0.030841382,
        -0.18703482,
        -0.02798377,
        0.6308808,
        0.71484655,
        0.23037781,
    ),
)
_HIGH_PASS = array("f", [_LOW_PASS[7 - tap] * (1 if tap & 1 else -1) for tap in range(8)])


class Wavelet:
    def __init__(self, params: "list[int]") -> None:
        self._channels, self._frames, self._first_scale, self._threshold, self._votes = params[:5]
        self._cut_before, self._cut_after = params[5:7]
        self._watched = params[8:]
        self._owed = 0

    def step(self, block: "list[int]", flags: int = 0) -> "list[int]":
        channels = self._channels
        if flags & (kernel_ids.SPOILT | kernel_ids.RESUME):
            self._owed = 0
        kept = [] if flags & kernel_ids.SPOILT else self._cut_artifacts(block)
        words = [0] * (1 + _SCALES * channels)
        if 2 * len(kept) < self._frames:
            return words
        words[0] = len(kept)
        for channel in range(channels):
            signal = [float(block[frame * channels + channel]) for frame in kept]
            for scale in range(1 - self._first_scale, _SCALES):
                if scale >= 0:
                    details = _halve(signal, _HIGH_PASS)
                    total = _sum([abs(detail) for detail in details])
                    words[1 + scale * channels + channel] = int(total * 256 / len(details) + 0.5)
                signal = _halve(signal, _LOW_PASS)
        return words

    def _cut_artifacts(self, block: "list[int]") -> "list[int]":
        kept = []
        frame = self._owed
        while frame < self._frames:
            watched = [block[frame * self._channels + channel] for channel in self._watched]
            if sum(abs(sample) >= self._threshold for sample in watched) < self._votes:
                kept.append(frame)
                frame += 1
            else:
                kept = [each for each in kept if each < frame - self._cut_before]
                frame += self._cut_after
        self._owed = frame - self._frames
        return kept


def _halve(signal: "list[float]", taps: "array[float]") -> "list[float]":
    """Filter with mirrored edges, and keep every second value."""
    padded = signal[6::-1] + signal + signal[:-8:-1]
    return [
        _sum([taps[tap] * padded[newest - tap] for tap in range(8)])
        for newest in range(8, len(padded), 2)
    ]


def _sum(terms: "list[float]") -> float:
    total = array("f", [0.0])
    for term in array("f", terms):
        total[0] += term
    return total[0]
