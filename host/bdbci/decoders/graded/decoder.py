"""The graded decoder, as the one path sees it. What only a run needs is loaded by the run."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.graded import trainer
from bdbci.decoders.graded.activity import BLOCK_S, ActivityReader, Floats
from bdbci.decoders.graded.model import Decoding, FloatSetpoint, GradedModel
from bdbci.decoders.graded.regression import Beta
from bdbci.decoders.graded.target import has_target, read_target
from bdbci.decoders.interface import Arrays, Control, Example, HostDecoder, HostFit, Request, Scores
from bdbci.errors import BdbciError
from bdbci.progress import progress_bar
from bdbci.recordings import Recording
from bdbci.recordings.options import NO_UNIT
from bdbci.scores.trace import Trace
from bdbci_core import kernel_ids

if TYPE_CHECKING:
    from bdbci.device.session import Session
    from bdbci.models.model import Model
    from bdbci.pages import Page
    from bdbci.runs.reader import Log

_MEASURES = {
    "r2": "R2",
    "cv_r2": "cross-validated R2",
    "cues": "cues scored",
    "success": "share of cues met",
    "target_success": "share of targets met",
    "unseen_success": "share of unseen angles met",
    "spread_deg": "spread (degrees)",
    "recalibrate_at_s": "asked to recalibrate at (s)",
}


class Graded(HostDecoder):
    kernel = kernel_ids.SETPOINT
    measures = _MEASURES
    compared = ("success", "spread_deg")

    def reading_warnings(self, recording: Recording) -> list[str]:
        """Firing rates need no unit, and broadband signal without one is refused."""
        return [said for said in recording.warnings if NO_UNIT not in said]

    def fit(self, recordings: Sequence[Recording], request: Request) -> HostFit:
        return trainer.fit(recordings, request)

    def from_arrays(self, arrays: Arrays) -> GradedModel:
        return GradedModel.from_arrays(arrays)

    def decode(
        self,
        model: "Model",
        recording: Recording,
        start_s: float,
        stop_s: float | None,
        engine: str,
    ) -> Trace:
        graded, picks = graded_part(model), recording.pick(model.channels)
        trainer.check_input(recording, picks, graded.form)
        reader = ActivityReader(recording, picks, graded.form.broadband, start_s, stop_s)
        filling = sum(graded.features.windows) - 1
        if reader.n_blocks <= filling:
            raise BdbciError(
                f"{reader.n_blocks * BLOCK_S:.1f} s of signal is shorter than the decoder's "
                f"window of {(filling + 1) * BLOCK_S:.1f} s. Give a longer stretch."
            )
        decoding, parts = Decoding(graded), []
        with progress_bar("decoding", reader.n_blocks) as bar:
            for activity in reader.stretches():
                parts.append(decoding.step(activity))
                bar.update(len(activity))
        levels, has_signal, implausible = (
            np.concatenate(each)[filling:] for each in zip(*parts, strict=True)
        )
        words: NDArray[Any]
        if engine == "fixed":
            words = model.kernel().run(np.rint(levels).astype(np.int16))
        else:
            words = FloatSetpoint().run(levels)
        return Trace(
            reader.end_times_s(np.arange(filling, reader.n_blocks)),
            graded.scale.value(words[:, kernel_ids.VALUE] / kernel_ids.VALUE_ONE),
            words[:, kernel_ids.STATE].astype(np.int8),
            has_signal,
            int(implausible.sum()),
        )

    def target(self, model: "Model", recording: Recording, times_s: Floats) -> Floats | None:
        name = graded_part(model).scale.name
        return read_target(recording, name, times_s) if has_target(recording, name) else None

    def set_points(self, model: "Model", trace: Trace) -> NDArray[np.int16]:
        _, rest, full = graded_part(model).scale
        levels = np.rint((trace.value - rest) / (full - rest) * kernel_ids.VALUE_ONE)
        return np.asarray(levels, np.int16).reshape(-1, 1, 1)

    def subject(
        self, duration_s: float, session: int, resting: bool, cues_s: tuple[float, float]
    ) -> Recording:
        from bdbci.decoders.graded.subject import simulated_array
        from bdbci.decoders.graded.task import ANGLES_DEG

        return simulated_array(duration_s, session, False, () if resting else ANGLES_DEG, cues_s)

    def example(self) -> Example:
        return Example(120.0, cues_s=(5.0, 5.0))

    def describe(self, page: "Page", model: "Model") -> None:
        regression = graded_part(model).regression
        if not isinstance(regression, Beta):
            page.text(
                "Support vector regression has no test of a channel's worth. For a p-value a "
                "channel, train with --regression beta."
            )
            return
        page.text("A weight is the change in the target's logit for one standard deviation.")
        rows = zip(model.channels, regression.weights, regression.p_values, strict=True)
        page.table(["channel", "weight", "p"], sorted(rows, key=lambda row: row[2]))

    def control(self, model: "Model", session: "Session", options: Mapping[str, Any]) -> Control:
        from bdbci.decoders.graded.control import control

        return control(graded_part(model), model.channels, session, options)

    def run_scores(self, log: "Log") -> Scores:
        from bdbci.decoders.graded.outcome import Outcome

        return Outcome(log).scores()

    def describe_run(self, page: "Page", log: "Log") -> None:
        from bdbci.decoders.graded.outcome import Outcome

        Outcome(log).describe(page, self.measures)


def graded_part(model: "Model") -> GradedModel:
    assert isinstance(model.float_model, GradedModel)
    return model.float_model


DECODER = Graded()
