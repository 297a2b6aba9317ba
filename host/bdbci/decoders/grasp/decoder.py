"""The grasp decoder, as the one path sees it."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.grasp.model import GraspModel
from bdbci.decoders.interface import Arrays, DeviceDecoder, Example, Fit, Request, Scores
from bdbci.recordings import Recording
from bdbci.scores.events import EVENT_MEASURES, event_scores
from bdbci.scores.trace import Trace
from bdbci.signals.dataset import Dataset
from bdbci_core import kernel_ids

if TYPE_CHECKING:
    from bdbci.models.model import Model
    from bdbci.pages import Page


class Grasp(DeviceDecoder):
    kernel = kernel_ids.GRASP
    compared = ("f1",)
    measures = EVENT_MEASURES | {
        "cv_f1": "cross-validated event F1",
        "cv_latency_s": "cross-validated latency (s)",
    }

    def timing(self, rate_hz: float, request: Request) -> tuple[float, int]:
        from bdbci.decoders.grasp import trainer  # scikit-learn is slow to load.

        return trainer.timing(rate_hz, request)

    def fit(self, dataset: Dataset, request: Request) -> Fit:
        from bdbci.decoders.grasp import trainer

        return trainer.fit(dataset, request)

    def from_arrays(self, arrays: Arrays) -> GraspModel:
        return GraspModel.from_arrays(arrays)

    def subject(
        self, duration_s: float, session: int, resting: bool, cues_s: tuple[float, float]
    ) -> Recording:
        from bdbci.decoders.grasp.subject import grasping_subject

        return grasping_subject(duration_s, session, resting, cues_s)

    def example(self) -> Example:
        # Two wide bands train in a third of the time of four.
        return Example(100.0, {"bands_hz": ((15, 50), (55, 200))}, cues_s=(5.0, 5.0))

    def scores(self, trace: Trace, moves_s: NDArray[np.float64]) -> Scores:
        return event_scores(trace, moves_s)

    def describe(self, page: "Page", model: "Model") -> None:
        from bdbci.decoders.weights import describe_weights

        fitted = model.float_model
        assert isinstance(fitted, GraspModel)
        describe_weights(
            page, model.inner_frontend, fitted.signals.bands_hz, fitted.weights_by_band()
        )


DECODER = Grasp()
