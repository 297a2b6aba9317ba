"""The dataset as the walking decoder's trainers see it, with what all folds can share.

Nothing here that depends on labels or on the data's statistics is computed except from the rows
that a caller passes in, which is how a test fold stays out of its own model.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from bdbci.decoders.bandpower import BandPower
from bdbci.decoders.choosing import delayed, longest_lag
from bdbci.decoders.features import clean_rows, window_features
from bdbci.decoders.interface import Band
from bdbci.decoders.walk.cpca import Floats
from bdbci.recordings import MOVE, UNLABELLED
from bdbci.signals.dataset import Dataset
from bdbci.signals.feed import FULL_SCALE
from bdbci_core.image import AMPLIFIER_INPUTS

Rows = NDArray[np.bool_]

_WHITENING_BAND_HZ = (8.0, 30.0)
_WHITENING_RIDGE = 0.03  # of the mean eigenvalue; full whitening would only amplify noise
_RANKING_WINDOW_S = 0.5


class Corpus:
    def __init__(
        self,
        dataset: Dataset,
        bands_hz: tuple[Band, ...],
        notches_hz: tuple[float, ...],
        most_channels: int = AMPLIFIER_INPUTS,
    ) -> None:
        self.dataset, self.bands_hz, self.notches_hz = dataset, bands_hz, notches_hz
        self._most_channels = most_channels
        self.block_s = dataset.frontend.block_s
        self.periods = dataset.periods()
        self.longest_lag = longest_lag(dataset)
        self._powers: dict[str, tuple[list[int], Floats]] = {}

    def blocks(self, seconds: float) -> int:
        return int(seconds / self.block_s + 1e-6)

    def delayed_labels(self, delay: int) -> NDArray[np.int8]:
        return delayed(self.dataset.labels, delay)

    def band_power(
        self, reference: str, channels: list[int], rows: Rows
    ) -> tuple[BandPower, Floats]:
        """A design, and its power [block, band, channel] by the device's own kernel."""
        matrix = self._whitening(channels, rows) if reference == "whitened" else None
        design = BandPower(self.bands_hz, self.notches_hz, reference == "common average", matrix)
        if matrix is not None or self._powers.get(reference, (None,))[0] != channels:
            selected = self.dataset.select(channels)
            power = design.fixed_power(selected.frontend, selected.counts)
            self._powers[reference] = (channels, power)
        return design, self._powers[reference][1]

    def best_channels(self, rows: Rows) -> list[int]:
        """All the channels or, if the amplifier has too few inputs, the most responsive."""
        channels = len(self.dataset.frontend.channels)
        if channels <= self._most_channels:
            return list(range(channels))
        features, usable = self._ranking_features
        strength = np.zeros(channels)
        for delay in range(0, self.longest_lag + 1, max(1, self.longest_lag // 4)):
            labels = self.delayed_labels(delay)
            used = rows & usable & (labels != UNLABELLED)
            if not used.any():
                continue
            deviations = features[used] - features[used].mean(axis=0)
            effects = ((labels[used] == MOVE) @ deviations) ** 2
            effects /= (deviations**2).sum(axis=0) + 1e-12
            strength += effects.reshape(-1, channels).sum(axis=0)
        return sorted(np.argsort(-strength, kind="stable")[: self._most_channels].tolist())

    @cached_property
    def _ranking_features(self) -> tuple[Floats, Rows]:
        counts = self.dataset.counts
        average = counts.mean(axis=2, keepdims=True, dtype=np.float32)
        design, powers = BandPower(self.bands_hz, self.notches_hz), []
        for first in range(0, counts.shape[2], AMPLIFIER_INPUTS):
            group = self.dataset.select(
                range(first, min(first + AMPLIFIER_INPUTS, counts.shape[2]))
            )
            referenced = np.clip(np.rint(group.counts - average), -FULL_SCALE, FULL_SCALE)
            powers.append(design.fixed_power(group.frontend, referenced.astype(np.int16)))
        span = self.blocks(_RANKING_WINDOW_S)
        features = window_features(np.concatenate(powers, axis=2), ((0, span),), logarithmic=True)
        return features, clean_rows(self.dataset.spoilt, span)

    def _whitening(self, channels: list[int], rows: Rows) -> Floats:
        """The inverse square root of the rhythms' covariance: a Laplacian that the data designs."""
        rhythms = self._rhythms[rows & ~self.dataset.spoilt].take(channels, axis=2)
        # Each block counts equally, so that artifacts do not set the covariance.
        rhythms /= np.linalg.norm(rhythms, axis=(1, 2), keepdims=True) + 1e-9
        samples = rhythms.reshape(-1, len(channels))
        values, vectors = np.linalg.eigh((samples.T @ samples).astype(float))
        values = np.maximum(values, 0) / (values.mean() + 1e-30) + _WHITENING_RIDGE
        return np.asarray(vectors / np.sqrt(values) @ vectors.T)

    @cached_property
    def _rhythms(self) -> NDArray[np.float32]:
        counts, rate_hz = self.dataset.counts, self.dataset.frontend.rate_hz
        band_hz = np.minimum(_WHITENING_BAND_HZ, (0.2 * rate_hz, 0.45 * rate_hz))
        sections = signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
        step = max(1, int(rate_hz // 100))
        kept = [
            signal.sosfilt(sections, channel.ravel()).reshape(channel.shape)[:, ::step]
            for channel in np.moveaxis(counts, 2, 0)
        ]
        return np.stack(kept, axis=2, dtype=np.float32)
