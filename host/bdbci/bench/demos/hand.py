"""A decoder opens and closes a simulated hand, through the firmware and its two hand lines."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from bdbci.bench.demos.parts import show_picture, simulated_warning
from bdbci.bench.hand import closure
from bdbci.bench.subjects import subject_for
from bdbci.bench.trial import configured_rig
from bdbci.decoders import declaration_of, find_decoder
from bdbci.decoders.measures import headings, more_scores, score_lines
from bdbci.device.session import Jobs
from bdbci.models.model import Model
from bdbci.pages import BLUE, Page, format_value
from bdbci.reports.comparison import MEASURES
from bdbci.reports.decoder import describe_model
from bdbci.reports.run_page import DEFINITIONS
from bdbci.reports.run_picture import draw_run
from bdbci.reports.summary import control
from bdbci.runs.record import RunRecord

_CUES = 6
_CLOSED, _OPEN = 0.9, 0.1
_GRID_S = 0.02
_PICTURE_IN = (10.0, 5.6)
_HAND_MEASURES = {
    "closed_in_move": "share of MOVE cues with a full grasp",
    "opened_in_idle": "share of later IDLE cues with a full release",
}


class _Movement(NamedTuple):
    time_s: NDArray[np.float64]
    closure: NDArray[np.float64]


def demo(
    model: Model, report: Path, picture: Path, target: str, say: Callable[[str], None]
) -> tuple[dict[str, Any], str]:
    effector, cues_s = model.notes.effector, find_decoder(model.decoder).example().cues_s
    duration_s = _CUES * sum(cues_s) + cues_s[0]
    say(f"flashing a virtual {target} device")
    with configured_rig(target, model.image) as rig:
        say(f"driving the {effector} for {duration_s:.0f} simulated seconds")
        subject = subject_for(model.image, model.decoder, duration_s, 1, False, cues_s)
        run = rig.run(Jobs(hand=True), subject)
        bench = rig.device.bench
        times_s = np.arange(0, duration_s, _GRID_S)
        # The run's first frame, on the bench's clock; the session's began later.
        start_us = bench.now_us - 1e6 * (rig.session.now_s() - run.start_s)
        movement = _Movement(times_s, closure(effector, bench.hand, start_us + 1e6 * times_s))

    score = run.score()
    figures = {
        "rho": score.rho if score else None,
        "lag_s": score.lag_s if score else None,
        **control(run),
        **more_scores(model.notes, run.trace, run.moves_s()),
        **_hand_figures(run, movement),
    }
    names = MEASURES | headings(model.notes) | _HAND_MEASURES
    simulated = simulated_warning(effector)
    title = (
        f"{model.decoder}: rho {format_value(figures['rho'])} at a lag of "
        f"{format_value(figures['lag_s'])} s (simulated subject and {effector})"
    )
    declared = declaration_of(model.decoder)
    subtitle = f"After {declared.paper}; the firmware on the virtual {target} target"
    page = Page(declared.summary[0].upper() + declared.summary[1:], subtitle, [simulated])
    page.facts({names.get(key, key): each for key, each in figures.items() if each is not None})
    page.text(DEFINITIONS)
    caption = f"The device's commands, and how far they closed the {effector}."
    show_picture(
        page,
        picture,
        caption,
        _PICTURE_IN,
        lambda figure: _draw(figure, run, model, movement, title),
    )
    describe_model(page, model)
    page.write(report)
    result = {"model_id": model.model_id, "cv_rho": model.training["cv_rho"], **figures}
    return {"effector": effector, **result}, "\n".join(
        [simulated, "", *score_lines(figures, names)]
    )


def _hand_figures(run: RunRecord, movement: _Movement) -> dict[str, float | None]:
    moves_s = run.moves_s()
    rests_s = np.append(moves_s.ravel()[1:], run.duration_s).reshape(-1, 2)

    def during(spans_s: NDArray[np.float64]) -> list[NDArray[np.float64]]:
        return [movement.closure[a:b] for a, b in np.searchsorted(movement.time_s, spans_s)]

    return {
        "closed_in_move": float(np.mean([each.max() >= _CLOSED for each in during(moves_s)])),
        "opened_in_idle": float(np.mean([each.min() <= _OPEN for each in during(rests_s)])),
    }


def _draw(figure: Figure, run: RunRecord, model: Model, movement: _Movement, title: str) -> None:
    axes = draw_run(figure, run, model.notes, title, spare_rows=1)
    axes.plot(movement.time_s, 100 * movement.closure, color=BLUE)
    axes.set(ylabel=f"{model.notes.effector}\nclosed (%)", ylim=(-8, 108), yticks=(0, 50, 100))
