"""A logged run of the task: its scores and its picture."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bdbci.decoders.graded import task
from bdbci.decoders.graded.control import RECALIBRATE_TOPIC
from bdbci.decoders.interface import Scores
from bdbci.device.events import Pulse
from bdbci.runs.entries import CUE_TOPIC, WRIST_TOPIC, Sampled
from bdbci.runs.reader import Log

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bdbci.pages import Page


class Outcome:
    """Cues are judged by the angle reached; if none is known, by the decoded one, as a needle."""

    def __init__(self, log: Log) -> None:
        def rows(topic: str) -> list[Sampled]:
            return [each for each in log.of(Sampled) if each.topic == topic]

        samples = [
            (each.time_s, each.fields["decoded_deg"], each.fields["reached_deg"])
            for each in rows(WRIST_TOPIC)
        ]
        self.times_s, self.decoded_deg, self.reached_deg = np.array(samples, float).reshape(-1, 3).T
        self.has_wrist = bool(np.isfinite(self.reached_deg).any())
        judged_deg = self.reached_deg if self.has_wrist else self.decoded_deg
        given = rows(CUE_TOPIC)
        self.cues = [task.Cue(c.time_s, c.fields["stop_s"], c.fields["angle_deg"]) for c in given]
        self._unseen = [each.fields["unseen"] for each in given]
        self.met = [task.is_met(cue, self.times_s, judged_deg) for cue in self.cues]
        self.asked_s = next((each.time_s for each in rows(RECALIBRATE_TOPIC)), None)
        self.pulses = log.of(Pulse)

    def scores(self) -> Scores:
        def share(chosen: list[bool]) -> float | None:
            met = [m for m, on in zip(self.met, chosen, strict=True) if on and m is not None]
            return float(np.mean(met)) if met else None

        differences_deg = (self.decoded_deg - self.reached_deg)[np.isfinite(self.reached_deg)]
        return {
            "cues": sum(met is not None for met in self.met),
            "success": share([True] * len(self.cues)),
            "target_success": share([not cue.is_rest for cue in self.cues]),
            "unseen_success": share(self._unseen),
            "spread_deg": task.spread_deg(differences_deg) if self.has_wrist else None,
            "recalibrate_at_s": self.asked_s,
        }

    def draw(self, axes: "Axes") -> None:
        from bdbci.pages import BLUE, GREEN, GREY, ORANGE, RED

        for cue, met in zip(self.cues, self.met, strict=True):
            band_deg = cue.angle_deg - task.TOLERANCE_DEG, cue.angle_deg + task.TOLERANCE_DEG
            colour = {True: GREEN, False: RED, None: GREY}[met]
            axes.fill_between(cue[:2], *band_deg, color=colour, alpha=0.2, linewidth=0)
        axes.plot(self.times_s, self.decoded_deg, color=ORANGE, linewidth=0.9, label="decoded")
        if self.has_wrist:
            axes.plot(self.times_s, self.reached_deg, color=BLUE, label="reached")
        if self.asked_s is not None:
            axes.axvline(self.asked_s, color="black", linestyle="--", label="asks to recalibrate")
        axes.set(ylabel="angle (degrees)", ylim=(15, 150), xlim=(0, self.times_s.max(initial=1)))
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3)

    def describe(self, page: "Page", headings: Mapping[str, str]) -> None:
        page.heading("The wrist")
        page.facts({headings[key]: score for key, score in self.scores().items()})
        judged = (
            "wrist" if self.has_wrist else "decoded angle, since no wrist was moved or measured,"
        )
        page.text(
            f"A cue is met if the {judged} stays within 15 degrees of it for 2 s. A target has "
            "6.5 s for that, and a rest its last 3.5 s. The spread is the interquartile range of "
            "decoded less reached angle."
        )
        caption = (
            "Each cue's band is green if it was met, red if not, and grey if it was cut short."
        )
        with page.figure(caption, height_in=4.6 if self.pulses else 3.2) as figure:
            heights = [2, 1] if self.pulses else [1]
            axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
            self.draw(axes[0, 0])
            if self.pulses:
                times_s = [pulse.time_s for pulse in self.pulses]
                currents_ma = [pulse.commanded_ua / 1000 for pulse in self.pulses]
                axes[1, 0].plot(times_s, currents_ma, ".", markersize=1.5)
                axes[1, 0].set(ylabel="each pulse (mA)", ylim=(0, None))
            axes[-1, 0].set_xlabel("time (s)")
