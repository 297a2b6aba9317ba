"""The latest moments of a run and of the signal, as the page draws them."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from bdbci.device import events as device
from bdbci.protocols.signal_quality import LevelWindow, SignalWindow, assess, quality_warnings
from bdbci.runs import entries
from bdbci.runs.controller import Run
from bdbci.runs.entries import CUE_TOPIC, WRIST_TOPIC

SHOWN_S = 60.0
_MOST_DECISIONS, _MOST_SPANS = 1500, 200
_SIGNAL_COLUMNS = 100
_RADIO = (
    "The radio cannot carry the raw signal. These are each input's peak-to-peak levels, which show "
    "a flat or railed input but not mains or noise. Use the cable to judge or record the signal."
)


class LiveRun:
    """A `blind` run shows nothing of its trains."""

    def __init__(self, run: Run, blind: bool) -> None:
        self.run, self.blind = run, blind
        self.last_train: device.Train | None = None
        self._decisions: deque[tuple[float, float | None, bool]] = deque(maxlen=_MOST_DECISIONS)
        self._cues: deque[tuple[float, str]] = deque(maxlen=_MOST_SPANS)
        self._swings: deque[tuple[float, float | None, str]] = deque(maxlen=_MOST_SPANS)
        self._trains: deque[tuple[float, float, str, int]] = deque(maxlen=_MOST_SPANS)
        self._hand: deque[tuple[float, str]] = deque(maxlen=_MOST_SPANS)
        self._vetoed = False
        self._wrist: dict[str, Any] = {}  # the latest target, angles and current
        self._notes: list[tuple[float, str]] = []
        self._remark: str | None = None
        self._steps = self._closings = self._train_count = self._charge_nc = 0

    def add(self, events: Iterable[device.Event]) -> None:
        for event in events:
            time_s = round(event.time_s, 3)
            match event:
                case device.Decided():
                    value = round(event.value, 3) if event.has_signal else None
                    self._decisions.append((time_s, value, event.move))
                    self._vetoed = event.vetoed
                case device.Lost(what="decisions") if self._decisions:
                    self._decisions.append((self._decisions[-1][0], None, False))
                case entries.CueChanged():
                    self._cues.append((time_s, event.cue))
                case entries.Noted():
                    self._notes.append((time_s, event.text))
                case device.Stepped(began=True):
                    self._steps += 1
                case device.Swung():
                    self._add_swing(time_s, event)
                case device.Train(probe=False) if not self.blind:
                    self._add_train(time_s, event)
                case device.TrainRefused() if not self.blind:
                    self._remark = f"A train was refused at {time_s:.0f} s. {event.advice}"
                case device.FellBack():
                    self._remark = f"Interleaving since {time_s:.0f} s: {event.reason}."
                case _:
                    self._add_for_arm(time_s, event)

    def view(self) -> dict[str, Any]:
        run, from_s = self.run, self.run.time_s - SHOWN_S
        score, header = run.score(), run.header
        return {
            **{name: getattr(header, name) for name in ("condition", "planned_s", "thresholds")},
            **{name: getattr(run, name) for name in ("time_s", "cue", "ended", "alarm")},
            "file": run.path.name,
            "decodes": header.jobs["decode"] or bool(self._wrist),
            **{name: getattr(header, name) for name in ("effector", "scale")},
            "hand": list(self._hand),
            "closings": self._closings,
            "vetoed": self._vetoed,
            "wrist": self._wrist,
            "shown_s": SHOWN_S,
            "score": score._asdict() if score else None,
            "link": {"up": run.link_up, "losses": run.link_losses, "lost": dict(run.lost)},
            "decisions": [each for each in self._decisions if each[0] >= from_s],
            **{name: list(getattr(self, f"_{name}")) for name in ("cues", "swings", "trains")},
            "notes": list(self._notes),
            "remark": self._remark,
            "steps": self._steps,
            "train_count": self._train_count,
            "charge_uc": self._charge_nc / 1000,
            "last_train": asdict(self.last_train) if self.last_train else None,
        }

    def for_participant(self) -> dict[str, Any]:
        """A wrist's target, or for a hand the confidence bar, with shares from 0 to 1."""
        header = self.run.header
        if self._wrist or header.effector == "exoskeleton" or not self._decisions:
            return {"target_deg": self._wrist.get("angle_deg")}
        _, least, most = header.scale
        values = (self._decisions[-1][1] or least, (header.thresholds or [most])[0])
        confidence, needed = ((each - least) / (most - least) for each in values)
        return {"bar": {"confidence": confidence, "needed": needed}}

    @property
    def decoded(self) -> str | None:
        return ("move" if self._decisions[-1][2] else "idle") if self._decisions else None

    def _add_for_arm(self, time_s: float, event: device.Event) -> None:
        match event:
            case entries.SetPointSent():
                self._decisions.append((time_s, round(event.value, 3), event.level > 0))
            case entries.Sampled() if event.topic in (CUE_TOPIC, WRIST_TOPIC):
                self._wrist = self._wrist | event.fields
            case entries.Alarmed() if self._wrist:
                self._remark = event.text
            case device.Pulse():
                self._wrist = self._wrist | {"current_ma": event.measured_ua / 1000}
            case device.HandMoved():
                self._hand.append((time_s, event.command))
                self._closings += event.command == "close"

    def _add_swing(self, time_s: float, swing: device.Swung) -> None:
        if self._swings and self._swings[-1][1] is None:
            self._swings[-1] = (self._swings[-1][0], time_s, self._swings[-1][2])
        if swing.began:
            self._swings.append((time_s, None, swing.leg))

    def _add_train(self, time_s: float, train: device.Train) -> None:
        self.last_train = train
        self._trains.append((time_s, round(train.end_s, 3), train.leg, train.residual_mv))
        self._train_count += 1
        self._charge_nc += train.charge_nc


def signal_view(window: SignalWindow | LevelWindow, names: Sequence[str]) -> dict[str, Any] | None:
    """Each trace is the lowest and highest value of each column in turn, so no spike is missed."""
    if isinstance(window, LevelWindow):
        return _level_view(window, names)
    if (counts := window.counts()) is None:
        return None
    acquisition = window.acquisition
    channels = assess(counts, acquisition, names)
    starts = np.linspace(0, len(counts), _SIGNAL_COLUMNS, endpoint=False).astype(int)
    centred_uv = (counts - counts.mean(axis=0)) * acquisition.uv_per_count
    edges_uv = [each.reduceat(centred_uv, starts).T for each in (np.minimum, np.maximum)]
    traces_uv = np.stack(edges_uv, axis=2).reshape(len(names), -1).round().astype(int)
    return {
        "channels": [asdict(each) for each in channels],
        "traces_uv": traces_uv.tolist(),
        "shown_s": len(counts) / acquisition.rate_hz,
        "warnings": quality_warnings(channels),
    }


def _level_view(window: LevelWindow, names: Sequence[str]) -> dict[str, Any] | None:
    """Each trace is half of the input's range, over time."""
    if not window.levels:
        return None
    channels, ranges_uv = window.assess(names), window.ranges_uv()
    return {
        "channels": [asdict(each) for each in channels],
        "traces_uv": (ranges_uv.T / 2).round().astype(int).tolist(),
        "shown_s": window.levels[-1].time_s - window.levels[0].time_s,
        "ranges_uv": ranges_uv[-1].round().tolist(),
        "warnings": [_RADIO, *quality_warnings(channels)],
    }
