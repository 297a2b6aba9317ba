"""The hybrid decoder, as the one path sees it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bdbci.decoders.hybrid import montage, trainer
from bdbci.decoders.hybrid.model import HybridModel
from bdbci.decoders.interface import Arrays, DeviceDecoder, Example, Fit, Request, Scores
from bdbci.decoders.level import Floats
from bdbci.decoders.veto.calibration import NO_REARM
from bdbci.recordings import Recording
from bdbci.recordings.recording import plain_name
from bdbci.scores.events import EVENT_MEASURES, event_scores
from bdbci.scores.trace import Trace
from bdbci.signals.dataset import Dataset
from bdbci_core import kernel_ids

if TYPE_CHECKING:
    from bdbci.models.model import Model
    from bdbci.pages import Page

_FULL_CLOSING_S = 1.5


class Hybrid(DeviceDecoder):
    kernel = kernel_ids.HYBRID
    idle_holds_hand = True
    measures = EVENT_MEASURES | {
        "closings_vetoed_share": "share of closings vetoed",
        "cv_closing_in_move": "cross-validated share of MOVE spent closing",
        "cv_closing_at_rest": "cross-validated share of rest spent closing",
    }

    def example(self) -> Example:
        return Example(training_s=200.0, options={"veto": "EOG"}, cues_s=(5.0, 5.0))

    def complete(self, request: Request, recordings: Sequence[Recording]) -> Request:
        request = replace(request, options={**request.options, NO_REARM: request.paper})
        if request.channels is not None:
            return request
        first, eye = recordings[0], plain_name(request.options.get("veto", ""))
        usable = [
            name
            for index, name in enumerate(first.channels)
            if index not in first.bad_channels and plain_name(name) != eye
        ]
        return replace(request, channels=montage.wanted_channels(usable, request))

    def timing(self, rate_hz: float, request: Request) -> tuple[float, int]:
        return trainer.timing(rate_hz)

    def fit(self, dataset: Dataset, request: Request) -> Fit:
        return trainer.fit(dataset, request)

    def from_arrays(self, arrays: Arrays) -> HybridModel:
        return HybridModel.from_arrays(arrays)

    def scores(self, trace: Trace, moves_s: Floats) -> Scores:
        return {**event_scores(trace, moves_s), "closings_vetoed_share": _vetoed_share(trace)}

    def subject(
        self, duration_s: float, session: int, resting: bool, cues_s: tuple[float, float]
    ) -> Recording:
        from bdbci.decoders.hybrid.subject import eeg_subject

        return eeg_subject(duration_s, session, resting, cues_s)

    def describe(self, page: "Page", model: "Model") -> None:
        fitted, frontend = model.float_model, model.inner_frontend
        assert isinstance(fitted, HybridModel)
        threshold = fitted.rule.power_at(fitted.rule.move_above)
        page.heading("Laplacian")
        page.text(
            f"Closing starts when the power round {fitted.frequency_hz:g} Hz falls under "
            f"{threshold:.3g} uV2/Hz, which is {1 - threshold / fitted.reference:.0%} below the "
            f"reference of {fitted.reference:.3g} uV2/Hz."
        )
        neighbours = len(frontend.channels) - 1
        weights = [1.0, *(-1 / neighbours for _ in range(neighbours))]
        rows = zip(frontend.channels, frontend.inputs, weights, strict=True)
        page.table(["channel", "amplifier input", "weight"], rows)


def _vetoed_share(trace: Trace) -> float | None:
    """The paper's false positive rate. None if the eyes never opened a hand that had moved.

    A closing is all the MOVE between two vetoes. It was vetoed if it had not yet closed the hand.
    """
    if trace.vetoed is None:
        return None
    closing_s = np.cumsum(np.diff(trace.time_s) * trace.state[:-1])
    amounts_s = np.diff(closing_s[trace.vetoed[1:]], prepend=0)
    amounts_s = amounts_s[amounts_s > 0]
    return float(np.mean(amounts_s < _FULL_CLOSING_S - 1e-6)) if len(amounts_s) else None


DECODER = Hybrid()
