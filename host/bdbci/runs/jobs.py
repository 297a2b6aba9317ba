"""Which jobs a run may have, given the device's model and its link."""

from dataclasses import replace

from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.notes import Effector, Notes

NARROW = (
    "the radio cannot carry raw 32-channel data, so only decisions, events and each input's level "
    "are logged; use the cable for the signal"
)
BLIND_VETO = (
    "decoding pauses during steps and trains, so the eye veto misses a glance made in a swing. "
    "Full duplex (--duplex) watches throughout"
)

# As fields of Jobs, each with the option of `bdbci run` that asks for it.
_FLAGS = {
    "step": "--step",
    "stimulate": "--stimulate",
    "duplex": "--duplex",
    "hand": "--hand",
    "set_points": "--stimulate",
}
_OUTPUTS: dict[Effector, tuple[str, ...]] = {
    "exoskeleton": ("step", "stimulate", "duplex"),
    "glove": ("hand",),
    "orthosis": ("hand",),
    "wrist": ("set_points",),
}


def outputs_of(effector: Effector) -> tuple[str, ...]:
    """The fields of Jobs that drive it."""
    return _OUTPUTS.get(effector, ())


def has_outputs(jobs: Jobs) -> bool:
    return any(getattr(jobs, name) for name in _FLAGS)


def check_outputs(notes: Notes, jobs: Jobs) -> None:
    """A model for a hand must not step an exoskeleton because the wrong file was flashed."""
    allowed = outputs_of(notes.effector)
    wrong = [name for name in _FLAGS if getattr(jobs, name) and name not in allowed]
    if wrong and notes.decoder and (jobs.decode or jobs.set_points):
        raise BdbciError(
            f"got {_FLAGS[wrong[0]]}, but the device's {notes.decoder} model is for the "
            f"{notes.effector}, whose outputs are: {', '.join(_FLAGS[name] for name in allowed)}. "
            "Flash another model, or train one with --effector."
        )


def limitations(notes: Notes, jobs: Jobs) -> list[str]:
    """What the operator might expect of a run with these jobs, and will not get."""
    narrow = jobs.levels and jobs.decode and not jobs.signal
    interleaved = jobs.decode and (jobs.step or jobs.stimulate) and not jobs.duplex
    blind = interleaved and "veto" in notes.wrappers
    return [NARROW] * narrow + [BLIND_VETO] * blind


def choose_jobs(session: Session, wanted: Jobs) -> Jobs:
    """Leaves out the decoding and the signal where the device cannot give them.

    On a link too narrow for the signal, each input's level is sent in its place.
    """
    outputs = has_outputs(wanted)
    if outputs and not wanted.decode:
        raise BdbciError("the outputs follow the decoder. Leave out --no-decode.")
    decode = outputs or (wanted.decode and bool(session.setup.image))
    narrow = session.client.link.narrow
    if not decode and (narrow or not wanted.signal):
        raise BdbciError(
            "there would be neither decisions nor signal to log. Flash a model, connect by cable, "
            "or leave out --no-decode or --no-signal."
        )
    signal, levels = wanted.signal and not narrow, wanted.signal and narrow
    return replace(wanted, decode=decode, signal=signal, levels=wanted.levels or levels)
