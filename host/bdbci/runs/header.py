"""What a log says of its run as a whole."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from bdbci.device.impedance import SIMULATED_BOARDS
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.notes import PROBABILITY, Notes
from bdbci.recordings.recording import plain_name
from bdbci.runs.cues import Cues
from bdbci.signals.frontend import AMPLIFIER_NV_PER_COUNT, Frontend
from bdbci_core import protocol
from bdbci_core.image import AMPLIFIER_INPUTS, Image


@dataclass(frozen=True)
class Header:
    bdbci: str
    started: str  # ISO 8601, UTC
    board: str
    simulated: bool
    condition: str
    jobs: dict[str, bool]
    cues: dict[str, float] | None
    planned_s: float | None
    model_id: str | None
    thresholds: list[float] | None  # MOVE above, IDLE below, on the scale
    stimulation: dict[str, dict[str, Any]]  # by leg
    channels: list[str]  # by amplifier input
    rate_hz: float
    block_frames: int
    uv_per_count: float
    # As the model's image says them; see notes.py.
    decoder: str | None = None
    effector: str = "exoskeleton"
    scale: Sequence[Any] = PROBABILITY
    wrappers: Sequence[str] = ()
    wrapper_channels: int = 0
    device_id: str = ""
    firmware: str = ""
    # These three are written last of all.
    ended: str | None = None  # why
    duration_s: float | None = None
    complete: bool = False

    @property
    def notes(self) -> Notes:
        return Notes.from_json(vars(self))


def describe_run(
    session: Session,
    jobs: Jobs,
    cues: Cues | None,
    planned_s: float | None,
    condition: str,
    channel_names: Sequence[str] | None,
) -> Header:
    """Before the start, so the amplifier's figures are those that it will be asked for."""
    image = Image(session.setup.image) if session.setup.image else None
    link, notes = session.client.link, Notes.from_image(session.setup.image)
    return Header(
        bdbci=version("bdbci"),
        started=datetime.now(UTC).isoformat(timespec="milliseconds"),
        board=link.board,
        simulated=link.board in SIMULATED_BOARDS,
        condition=condition or _condition(jobs, notes),
        jobs=asdict(jobs),
        cues=asdict(cues) if cues else None,
        planned_s=planned_s,
        model_id=image.model_id if image else None,
        thresholds=list(notes.thresholds) if notes.thresholds else None,
        stimulation=session.setup.legs(),
        channels=_checked(channel_names) if channel_names else _named_by(session.setup.image),
        rate_hz=(image.rate_mhz if image else protocol.DEFAULT_RATE_MHZ) / 1000,
        block_frames=image.block_frames if image else protocol.DEFAULT_BLOCK_FRAMES,
        uv_per_count=AMPLIFIER_NV_PER_COUNT / 1000,
        decoder=notes.decoder,
        effector=notes.effector,
        scale=list(notes.scale),
        wrappers=list(notes.wrappers),
        wrapper_channels=notes.wrapper_channels,
        device_id=link.device_id,
        firmware=link.firmware,
    )


def _condition(jobs: Jobs, notes: Notes) -> str:
    if jobs.set_points:
        return "graded stimulation"
    if not jobs.decode:
        return "manual trains" if jobs.stimulate else "recording"
    outputs = ["exoskeleton"] * jobs.step + ["stimulation"] * jobs.stimulate
    outputs += [notes.effector if notes.decoder else "hand"] * jobs.hand
    return (" and ".join(outputs) or "decoder only") + ", full duplex" * jobs.duplex


def _checked(names: Sequence[str]) -> list[str]:
    if len(names) > AMPLIFIER_INPUTS or len({plain_name(n) for n in names} - {""}) < len(names):
        raise BdbciError(
            f"got the {len(names)} channel names {', '.join(names)}. Give at most "
            f"{AMPLIFIER_INPUTS}, all different, in the order of the amplifier's inputs."
        )
    return _filled(dict(enumerate(names)))


def _named_by(image: bytes) -> list[str]:
    try:
        frontend = Frontend.from_image(image)
    except BdbciError:  # There is no model, or it names no channels.
        return _filled({})
    return _filled(dict(zip(frontend.inputs, frontend.channels, strict=False)))


def _filled(known: dict[int, str]) -> list[str]:
    taken = {plain_name(name) for name in known.values()}
    names = []
    for wired in range(AMPLIFIER_INPUTS):
        name = f"ch{wired + 1}"
        while name in taken:
            name += "_"
        names.append(known.get(wired, name))
    return names
