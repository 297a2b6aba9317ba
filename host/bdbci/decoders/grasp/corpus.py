"""The dataset's covariances, and the choice of channels and bands from some of its rows."""

from functools import cached_property, lru_cache

import numpy as np

from bdbci.decoders.bandpower import BandPower, FloatBandPower, mains_notches
from bdbci.decoders.features import window_means
from bdbci.decoders.grasp.learning import Lesson, window_blocks
from bdbci.decoders.grasp.model import MAX_SIGNALS
from bdbci.decoders.grasp.signals import BlockCovariances, Floats, Signals
from bdbci.decoders.grasp.tangent import distinctiveness, with_ridge
from bdbci.decoders.interface import Band, Request
from bdbci.recordings import IDLE, MOVE
from bdbci.signals.dataset import Dataset

MAX_CHANNELS = 8  # With four bands, as many as the kernel takes.
_MOST_BANDS = MAX_SIGNALS // MAX_CHANNELS
_PAPER_BANDS_HZ = ((15.0, 30.0), (35.0, 50.0), (55.0, 95.0))
_ENVELOPE_FROM_HZ = 50.0
_CANDIDATES_HZ = ((8.0, 15.0), (15.0, 30.0), (30.0, 50.0), (65.0, 115.0), (125.0, 220.0))
_LEAST_SHARE, _ALWAYS_DISTINCT = 0.4, 0.5  # A band needs that share of the best, or else this.
_CHUNK_BLOCKS = 500


def bands_of(rate_hz: float, request: Request) -> tuple[Band, ...]:
    if "bands_hz" in request.options:
        return tuple((low, high) for low, high in request.options["bands_hz"])
    if request.paper:
        return _PAPER_BANDS_HZ
    top_hz = 0.45 * rate_hz
    return tuple((lo, min(hi, top_hz)) for lo, hi in _CANDIDATES_HZ if (lo + hi) / 2 <= top_hz)


class Corpus:
    def __init__(self, dataset: Dataset, request: Request) -> None:
        rate_hz = dataset.frontend.rate_hz
        bands_hz = bands_of(rate_hz, request)
        notches_hz = mains_notches(dataset.mains_hz, max(high for _, high in bands_hz), rate_hz)
        self._dataset, self._window = dataset, window_blocks(dataset)
        self._chooses_bands = not request.paper and "bands_hz" not in request.options
        self._signals = Signals(
            bands_hz,
            tuple(request.paper and low >= _ENVELOPE_FROM_HZ for low, _ in bands_hz),
            () if request.paper and dataset.mains_hz is None else notches_hz,
        )
        self._covariances = lru_cache(maxsize=1)(self._measure)

    def choose(self, lesson: Lesson) -> tuple[list[int], Signals, Floats, list[float]]:
        """Channels, signals, their covariance in each window, and every band's distinctiveness."""
        channels, count = self.best_channels(lesson), len(self._signals.bands_hz)
        covariances, examples = self._covariances(tuple(channels)), lesson.examples()
        classes = [covariances[examples == each] for each in (IDLE, MOVE)]
        scores = [
            distinctiveness(*(with_ridge(each[:, band::count, band::count]) for each in classes))
            for band in range(count)
        ]
        bands = list(range(count))
        if self._chooses_bands:
            best = sorted(bands, key=lambda band: -scores[band])[:_MOST_BANDS]
            least = min(_LEAST_SHARE * max(scores), _ALWAYS_DISTINCT)
            bands = sorted(band for band in best if scores[band] >= least)
        kept = (np.arange(len(channels))[:, None] * count + bands).ravel()
        return channels, self._signals.select(bands), covariances[:, kept[:, None], kept], scores

    def best_channels(self, lesson: Lesson) -> list[int]:
        """All, or those whose band power differs most between the classes."""
        count, bands = len(self._dataset.frontend.channels), len(self._signals.bands_hz)
        most = MAX_CHANNELS if self._chooses_bands else min(MAX_CHANNELS, MAX_SIGNALS // bands)
        if count <= most:
            return list(range(count))
        idle, move = (self._log_power[lesson.examples() == each] for each in (IDLE, MOVE))
        effects = (move.mean(axis=0) - idle.mean(axis=0)) ** 2
        effects /= move.var(axis=0) + idle.var(axis=0) + 1e-12
        return sorted(np.argsort(-effects.sum(axis=0), kind="stable")[:most].tolist())

    @cached_property
    def _log_power(self) -> Floats:
        frontend = self._dataset.frontend
        design = BandPower(self._signals.bands_hz, self._signals.notches_hz, common_average=True)
        power = FloatBandPower(design, frontend.rate_hz, len(frontend.channels))
        return np.log(in_windows(power, self._dataset, self._window) + 1e-20)

    def _measure(self, channels: tuple[int, ...]) -> Floats:
        products = BlockCovariances(self._signals, self._dataset.frontend.rate_hz, len(channels))
        return in_windows(products, self._dataset.select(channels), self._window)


def in_windows(measure: FloatBandPower | BlockCovariances, dataset: Dataset, window: int) -> Floats:
    """A measure's mean over the window that ends at each block."""
    chunks = np.split(dataset.counts, range(_CHUNK_BLOCKS, len(dataset.counts), _CHUNK_BLOCKS))
    by_block = [measure.run(chunk * dataset.frontend.uv_per_count) for chunk in chunks]
    return window_means(np.concatenate(by_block), window)
