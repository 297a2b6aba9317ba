"""Measuring a muscle's curve: rising currents, each held for a while, and the angles reached."""

import math
import signal
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import tomlkit

from bdbci.decoders.graded.sender import STIMULATING, SetPointSender
from bdbci.decoders.graded.wrist import Wrist
from bdbci.device import connect
from bdbci.device.events import Faulted, Pulse
from bdbci.device.impedance import SIMULATED_BOARDS, default_log
from bdbci.device.session import Session
from bdbci.errors import BdbciError
from bdbci.files import check_writable, replacing
from bdbci.runs.unattended import on_signals
from bdbci.stimulation.curve import FULL_DEG, MOST_LEVEL, REST_DEG
from bdbci.stimulation.plan import StimulationPlan, parse_stimulation
from bdbci.text import read_text
from bdbci_core.stim_limits import SURFACE

Point = tuple[float, float]  # mA, degrees
# From a step's pulses to the angle held at its end; None ends the sweep.
AngleReader = Callable[[list[Pulse]], float | None]

_STEPS = 10
_HOLD_S, _SEND_EVERY_S, _REST_S = 1.5, 0.1, 1.0


def calibrate_file(
    path: Path, output: Path, port: str | None, armed: bool
) -> tuple[list[Point], StimulationPlan, bool]:
    """Gives the points, the new settings, and whether the wrist was simulated."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    plan = _without_curve(text, str(path))
    if not armed:
        raise BdbciError(
            f"this stimulates the muscle, in steps up to the current_ma of {path}. "
            "When the subject is ready and at rest, run it again with --arm."
        )
    check_writable(output)
    with on_signals(signal.default_int_handler), connect(port) as client:
        session = Session(client, impedance_log=default_log())
        simulated = client.link.board in SIMULATED_BOARDS
        points = sweep(session, plan, held_angle(Wrist()) if simulated else _ask_for_angle)
        text = with_curve(text, points)
        plan = parse_stimulation(text, f"the curve measured for {path}")
        with replacing(output) as scratch:
            scratch.write_text(text, encoding="utf-8")
        session.configure(plan=plan)
    return points, plan, simulated


def recalibrate(session: Session, text: str, read_angle: AngleReader) -> list[Point]:
    """The same for settings that are in no file."""
    points = sweep(session, _without_curve(text, "the settings"), read_angle)
    session.configure(plan=parse_stimulation(with_curve(text, points), "the measured curve"))
    return points


def with_curve(text: str, points: list[Point]) -> str:
    document = tomlkit.parse(text)
    document.pop("curve", None)
    document["curve"] = {
        "current_ma": [current_ma for current_ma, _ in points],
        "angle_deg": [round(angle_deg, 1) for _, angle_deg in points],
    }
    return tomlkit.dumps(document)


def sweep(session: Session, plan: StimulationPlan, read_angle: AngleReader) -> list[Point]:
    """Ends at full flexion. The device is disarmed between steps, and keeps its old settings."""
    before, points = session.setup, [(0.0, REST_DEG)]
    session.configure(plan=plan)
    try:
        for step in range(1, _STEPS + 1):
            pulses = _hold(session, plan, MOST_LEVEL * step // _STEPS)
            angle_deg = read_angle(pulses)
            if angle_deg is None:
                break
            if (current_ma := pulses[-1].commanded_ua / 1000) > points[-1][0]:
                points.append((current_ma, angle_deg))
            if angle_deg >= FULL_DEG:
                break
            session.events(_REST_S)
    finally:
        session.store(before)
    return points


def held_angle(wrist: Wrist) -> AngleReader:
    def read(pulses: list[Pulse]) -> float:
        wrist.rest(_REST_S)
        offset_s = wrist.time_s - pulses[0].time_s
        for pulse in pulses:
            wrist.stimulate(replace(pulse, time_s=pulse.time_s + offset_s))
        return wrist.angle_deg(pulses[-1].time_s + offset_s)

    return read


def _without_curve(text: str, source: str) -> StimulationPlan:
    """The old curve is of no account, and may be what is wrong."""
    try:
        document = tomlkit.parse(text)
        document.pop("curve", None)
        text = tomlkit.dumps(document)
    except tomlkit.exceptions.TOMLKitError:
        pass  # The next line says what is wrong with it.
    plan = parse_stimulation(text, source)
    if plan.settings.electrode_kind != SURFACE:
        raise BdbciError(
            f"{source} is for cortical electrodes, which have no curve. Give a file like "
            "examples/surface.toml."
        )
    return plan


def _hold(session: Session, plan: StimulationPlan, level: int) -> list[Pulse]:
    settings = plan.settings
    ramp_s = settings.curve_ua[-1] * level / MOST_LEVEL / 1000 / settings.ramp_ma_per_s
    length_s = min(ramp_s + _HOLD_S, settings.longest_train_ms / 1000 - 2 * _SEND_EVERY_S)
    session.start(STIMULATING)
    sender, events, refusals = SetPointSender(session.client, is_live=True), [], []
    try:
        for _ in range(math.ceil(length_s / _SEND_EVERY_S)):
            refusals.append(sender.send(level))
            events += session.events(_SEND_EVERY_S)
    finally:
        session.stop()
    events += session.events()
    troubles = [each.advice for each in events if isinstance(each, Faulted)]
    troubles += filter(None, refusals)
    pulses = [each for each in events if isinstance(each, Pulse)]
    if troubles or not pulses:
        cause = troubles[0] if troubles else "Give train.longest_s a larger value."
        raise BdbciError(f"a step of the calibration failed, and nothing was changed. {cause}")
    return pulses


def _ask_for_angle(pulses: list[Pulse]) -> float | None:
    current_ma = pulses[-1].commanded_ua / 1000
    while True:
        question = f"The angle held at {current_ma:.1f} mA, with rest as {REST_DEG:g} degrees"
        print(f"{question} (nothing, to go no higher): ", end="", file=sys.stderr, flush=True)
        if not (answer := sys.stdin.readline().strip()):
            return None
        try:
            if 0 <= (angle_deg := float(answer)) <= 180:
                return angle_deg
        except ValueError:
            pass
        print(f"'{answer}' is not an angle from 0 to 180.", file=sys.stderr)
