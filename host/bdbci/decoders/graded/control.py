"""The host's part of a run: decode, send set-points, give the cues and watch the wrist."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bdbci.decoders.graded import subject as graded_subject
from bdbci.decoders.graded import task
from bdbci.decoders.graded.activity import BLOCK_S, ActivityReader, Floats
from bdbci.decoders.graded.model import Decoding, GradedModel
from bdbci.decoders.graded.sender import STIMULATING, SetPointSender
from bdbci.decoders.graded.trainer import check_input
from bdbci.decoders.graded.wrist import Wrist
from bdbci.device.events import Event, Pulse
from bdbci.device.impedance import SIMULATED_BOARDS
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.lsl.inlet import PREFIX, open_stream
from bdbci.recordings import Recording, open_recording
from bdbci.runs.controller import Run
from bdbci.runs.entries import CUE_TOPIC, WRIST_TOPIC, Alarmed, Sampled, SetPointSent
from bdbci_core.kernel_ids import VALUE_ONE

RECALIBRATE_TOPIC = "recalibrate"
NO_SIGNAL, IMPLAUSIBLE = "no signal", "implausible"

_SIMULATED_S = 86_400.0
_MOST_BLOCKS_A_STEP = 20
_SEEN_DEG = 1.0  # A target so near to one that was trained on is not new.
_REPEAT_AFTER_S = 10.0


class Source(NamedTuple):
    recording: Recording
    cues: Iterator[task.Cue]  # none for a recording, whose subject cannot see them


class GradedControl:
    """`wrist` stands in for the arm. Without it, `angle_channel` may give the measured angle."""

    def __init__(
        self,
        model: GradedModel,
        channels: Sequence[str],
        session: Session,
        source: Source,
        stimulate: bool,
        wrist: Wrist | None,
        angle_channel: str | None = None,
    ) -> None:
        self.jobs = STIMULATING if stimulate else Jobs(decode=False, levels=True)
        recording = source.recording
        picks = recording.pick(channels)
        check_input(recording, picks, model.form)
        self._measured_deg = math.nan
        if angle_channel is not None:
            recording = self._tapped(recording, recording.pick([angle_channel])[0])
        self._reader = ActivityReader(recording, picks, model.form.broadband)
        self._model, self._decoding = model, Decoding(model)
        self._is_live = recording.live
        self._sender = SetPointSender(session.client, recording.live) if stimulate else None
        self._wrist = wrist if stimulate and angle_channel is None else None
        self._cues, self._next_cue = source.cues, next(source.cues, None)
        self._read_s = time.monotonic()
        self._told_s: dict[str, float] = {}
        self.watch = task.CalibrationWatch()

    def step(self, run: Run, events: Sequence[Event]) -> list[str]:
        if run.ended:
            return []
        for event in events:
            if self._wrist and isinstance(event, Pulse):
                self._wrist.stimulate(event)
        lines = self._give_cues(run)
        if blocks := self._blocks_due(run):
            lines += self._decide(run, blocks)
        if self._reader.done == self._reader.n_blocks:
            run.stop("finished")
        return lines

    def _blocks_due(self, run: Run) -> int:
        if self._is_live:
            # At least one, so that reading waits for the stream and keeps no backlog.
            due = 1 + int((time.monotonic() - self._read_s) / BLOCK_S) * bool(self._reader.done)
        else:
            due = int(run.time_s / BLOCK_S + 1e-6) - self._reader.done
        return max(0, min(due, _MOST_BLOCKS_A_STEP, self._reader.n_blocks - self._reader.done))

    def _decide(self, run: Run, blocks: int) -> list[str]:
        first = self._reader.done
        activity = self._reader.read(blocks)
        self._read_s = time.monotonic()
        decisions = self._decoding.step(activity)
        levels = np.rint(decisions.levels).astype(int).tolist()
        times_s = self._reader.end_times_s(first + np.arange(blocks))
        if self._is_live:
            times_s += run.time_s - times_s[-1]
        # Only the newest is sent, and not even that while the host is still catching up.
        sent = self._sender and run.link_up and blocks < _MOST_BLOCKS_A_STEP
        refused = self._sender.send(levels[-1]) if self._sender and sent else None
        troubles = [refused] if refused else []
        for at, (time_s, level) in enumerate(zip(times_s.tolist(), levels, strict=True)):
            if first + at + 1 < sum(self._model.features.windows):
                continue
            why = refused if sent and at == blocks - 1 else "not sent"
            value = float(self._model.scale.value(level / VALUE_ONE))
            run.log([SetPointSent(time_s, value, max(level, 0), why)])
            doubt = IMPLAUSIBLE if decisions.implausible[at] else None
            doubt = doubt if decisions.has_signal[at] else NO_SIGNAL
            troubles += [_DOUBTS[doubt]] if doubt else []
            self._watch_wrist(run, time_s, level, doubt)
        news = [text for text in troubles if self._is_news(text, run.time_s)]
        if self._next_cue is None and self._is_news("angle", run.time_s):  # or it is silent
            news.append(f"decoded {task.to_angle_deg(max(levels[-1], 0) / VALUE_ONE):.0f} degrees")
        return [_line(run.time_s, text) for text in news]

    def _watch_wrist(self, run: Run, time_s: float, level: int, doubt: str | None) -> None:
        decoded_deg = float(task.to_angle_deg(level / VALUE_ONE))
        reached_deg = self._wrist.angle_deg(time_s) if self._wrist else self._measured_deg
        fields = {
            "decoded_deg": round(decoded_deg, 2),
            "reached_deg": round(reached_deg, 2) if math.isfinite(reached_deg) else None,
            "doubt": doubt,
        }
        run.log([Sampled(time_s, WRIST_TOPIC, fields)])
        if self._sender and self.watch.add(decoded_deg, reached_deg):
            spread_deg = round(self.watch.spread_deg, 1)
            text = (
                f"The wrist no longer reaches what is decoded: the spread is {spread_deg} degrees. "
                "Let the muscle rest, then run `bdbci stim calibrate`."
            )
            fields = {"spread_deg": spread_deg}
            run.log([Sampled(time_s, RECALIBRATE_TOPIC, fields), Alarmed(time_s, text)])

    def _give_cues(self, run: Run) -> list[str]:
        lines = []
        while (cue := self._next_cue) and cue.start_s <= run.time_s:
            self._next_cue = next(self._cues, None)
            trained_deg = task.to_angle_deg(self._model.trained_shares)
            unseen = len(trained_deg) and abs(trained_deg - cue.angle_deg).min() > _SEEN_DEG
            fields = {"stop_s": cue.stop_s, "angle_deg": cue.angle_deg, "unseen": bool(unseen)}
            run.log([Sampled(cue.start_s, CUE_TOPIC, fields)])
            lines.append(
                _line(cue.start_s, "REST" if cue.is_rest else f"{cue.angle_deg:g} DEGREES")
            )
        return lines

    def _is_news(self, text: str, now_s: float) -> bool:
        news = now_s >= self._told_s.get(text, -math.inf) + _REPEAT_AFTER_S
        if news:
            self._told_s[text] = now_s
        return news

    def _tapped(self, recording: Recording, channel: int) -> Recording:
        """A stream gives each sample once, so the angle is taken as the signal goes by."""

        def read(picks: Sequence[int], first: int, end: int) -> Floats:
            samples = recording.read([*picks, channel], first, end)
            self._measured_deg = float(samples[-1, -1])
            return samples[:-1]

        return replace(recording, read=read)


_DOUBTS = {
    NO_SIGNAL: "The input is missing or flat, so the set-point is at rest.",
    IMPLAUSIBLE: "The input is unlike the training data, so the set-point is at rest.",
}


def control(
    model: GradedModel, channels: Sequence[str], session: Session, options: Mapping[str, Any]
) -> GradedControl:
    """From the options of `bdbci run`."""
    name, stimulate = options.get("recording", "simulated"), bool(options.get("stimulate"))
    simulated = session.client.link.board in SIMULATED_BOARDS
    if stimulate and not simulated and not name.startswith(PREFIX):
        raise BdbciError(
            f"the input is {name}, and a simulated or recorded signal may not drive a real output. "
            "Give --recording lsl:NAME, or leave out --stimulate."
        )
    angles_deg = options.get("angles_deg", task.ANGLES_DEG)
    task.check_angles(angles_deg)
    if name == "simulated":
        source = simulated_source(model, channels, angles_deg, session_number=1)
    elif name.startswith(PREFIX):
        # A scale of 1 lets rates and angles through, which have no unit of voltage.
        stream = open_stream(name.removeprefix(PREFIX), scale=1.0)
        source = Source(stream, task.cues(angles_deg, time.time_ns()))
    elif "angles_deg" in options:
        raise BdbciError("a recording cannot follow cues. Leave out --angles-deg.")
    else:
        source = Source(open_recording(Path(name), require_units=False), iter(()))
    wrist = Wrist() if simulated else None
    return GradedControl(
        model, channels, session, source, stimulate, wrist, options.get("angle_channel")
    )


def simulated_source(
    model: GradedModel, channels: Sequence[str], angles_deg: Sequence[float], session_number: int
) -> Source:
    if not set(channels) <= set(graded_subject.CHANNELS):
        raise BdbciError(
            "this model was not trained on the simulated subject, and so needs its own signal. "
            "Give --recording a file, or lsl:NAME for a live stream."
        )
    subject = graded_subject.simulated_array(
        _SIMULATED_S, session_number, model.form.broadband, angles_deg
    )
    return Source(subject, task.cues(angles_deg, session_number))


def _line(time_s: float, text: str) -> str:
    return f"{time_s:7.1f} s  {text}"
