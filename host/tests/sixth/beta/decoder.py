"""It runs on the THRESHOLD kernel, and so borrows that kernel's float model."""

import numpy as np

from bdbci.decoders import level
from bdbci.decoders.bandpower import BandPower
from bdbci.decoders.cued_subject import cued_subject
from bdbci.decoders.interface import DeviceDecoder, Example, Fit
from bdbci.decoders.noise import ColouredNoise
from bdbci.decoders.threshold.model import Densities, ThresholdModel
from bdbci.recordings import IDLE, MOVE
from bdbci_core import kernel_ids

RATE_HZ, CHANNELS, WINDOW_BLOCKS = 500.0, ("B1", "B2", "B3", "B4"), 6


class Beta(DeviceDecoder):
    kernel = kernel_ids.THRESHOLD

    def timing(self, rate_hz, request):
        return RATE_HZ, 50

    def fit(self, dataset, request):
        design = BandPower(((15.0, request.options.get("beta_top_hz", 30.0)),))
        power = Densities(design, WINDOW_BLOCKS, dataset.frontend).run(dataset.counts).mean(axis=1)
        usable = level.clean_windows(dataset, WINDOW_BLOCKS)

        def fit_on(rows):
            rest, move = (np.median(power[rows & (dataset.labels == k)]) for k in (IDLE, MOVE))
            midway = float(np.sqrt(rest * move))
            return level.Rule(WINDOW_BLOCKS, 1, True, midway, move / 10, rest * 10), power

        score, _ = level.cross_validate(dataset, usable, WINDOW_BLOCKS, fit_on)
        model = ThresholdModel(fit_on(usable)[0], design, WINDOW_BLOCKS)
        channels = list(range(len(dataset.frontend.channels)))
        return Fit(model, channels, score, {"bands_hz": design.bands_hz}, [])

    def from_arrays(self, arrays):
        return ThresholdModel.from_arrays(arrays)

    def describe(self, page, model):
        page.text(f"MOVE below {model.float_model.rule.threshold:.3g} uV2/Hz of beta.")

    def example(self):
        return Example(training_s=80.0)

    def subject(self, duration_s, session, resting, cues_s):
        beta = ColouredNoise([1, session], len(CHANNELS), RATE_HZ, (15, 30))
        background = ColouredNoise([2, session], len(CHANNELS), RATE_HZ, (0, 8))

        def make(first, end, intent, hum):
            return 40 * beta.read(first, end) * np.exp(-intent) + 30 * background.read(first, end)

        return cued_subject(CHANNELS, RATE_HZ, make, duration_s, session, resting, cues_s)


DECODER = Beta()
