"""The threshold decoder, as the one path sees it."""

from typing import TYPE_CHECKING

from bdbci.decoders.interface import Arrays, DeviceDecoder, Example, Fit, Request, Scores
from bdbci.decoders.level import Floats
from bdbci.decoders.threshold import trainer
from bdbci.decoders.threshold.model import ThresholdModel
from bdbci.recordings import Recording
from bdbci.scores.events import EVENT_MEASURES, event_scores
from bdbci.scores.trace import Trace
from bdbci.signals.dataset import Dataset
from bdbci_core import kernel_ids

if TYPE_CHECKING:
    from bdbci.models.model import Model
    from bdbci.pages import Page


class Threshold(DeviceDecoder):
    kernel = kernel_ids.THRESHOLD
    measures = EVENT_MEASURES

    def example(self) -> Example:
        return Example(training_s=60.0, cues_s=(5.0, 5.0))

    def timing(self, rate_hz: float, request: Request) -> tuple[float, int]:
        return trainer.timing(rate_hz)

    def fit(self, dataset: Dataset, request: Request) -> Fit:
        return trainer.fit(dataset, request)

    def from_arrays(self, arrays: Arrays) -> ThresholdModel:
        return ThresholdModel.from_arrays(arrays)

    def scores(self, trace: Trace, moves_s: Floats) -> Scores:
        return event_scores(trace, moves_s)

    def subject(
        self, duration_s: float, session: int, resting: bool, cues_s: tuple[float, float]
    ) -> Recording:
        from bdbci.decoders.threshold.subject import field_potential_subject

        return field_potential_subject(duration_s, session, resting, cues_s)

    def describe(self, page: "Page", model: "Model") -> None:
        assert isinstance(model.float_model, ThresholdModel)
        rule = model.float_model.rule
        page.heading("What the mean power does")
        page.table(
            ["power (uV2/Hz)", "from", "to"],
            [
                ["too low to be trusted: holds", 0.0, rule.least],
                ["baseline: opens", rule.least, rule.power_at(rule.idle_below)],
                ["no change", rule.power_at(rule.idle_below), rule.power_at(rule.move_above)],
                ["closes", rule.power_at(rule.move_above), rule.most],
                ["too high to be trusted: holds", rule.most, None],
            ],
        )


DECODER = Threshold()
