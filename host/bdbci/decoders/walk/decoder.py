"""The walking decoder, as the one path sees it."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.interface import Arrays, DeviceDecoder, Example, Fit, Request, Scores
from bdbci.decoders.walk import trainer
from bdbci.decoders.walk.model import WalkModel
from bdbci.recordings import Recording
from bdbci.scores.events import EVENT_MEASURES, event_scores
from bdbci.scores.trace import Trace
from bdbci.signals.dataset import Dataset
from bdbci_core import kernel_ids

if TYPE_CHECKING:
    from bdbci.models.model import Model
    from bdbci.pages import Page


class Walk(DeviceDecoder):
    kernel = kernel_ids.WALK
    measures = EVENT_MEASURES

    def timing(self, rate_hz: float, request: Request) -> tuple[float, int]:
        return trainer.timing(rate_hz, request)

    def fit(self, dataset: Dataset, request: Request) -> Fit:
        return trainer.fit(dataset, request)

    def from_arrays(self, arrays: Arrays) -> WalkModel:
        return WalkModel.from_arrays(arrays)

    def subject(
        self, duration_s: float, session: int, resting: bool, cues_s: tuple[float, float]
    ) -> Recording:
        from bdbci.decoders.walk.subject import simulated_recording

        return simulated_recording(duration_s, session, 0, resting, cues_s)

    def example(self) -> Example:
        return Example(training_s=300.0)

    def scores(self, trace: Trace, moves_s: NDArray[np.float64]) -> Scores:
        return event_scores(trace, moves_s)

    def describe(self, page: "Page", model: "Model") -> None:
        from bdbci.decoders.weights import describe_weights

        assert isinstance(model.float_model, WalkModel)
        describe_weights(page, model.inner_frontend, *model.float_model.weights_by_band())


DECODER = Walk()
