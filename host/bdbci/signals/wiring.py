"""Which amplifier input each of a model's channels is wired to."""

from collections.abc import Mapping, Sequence

from bdbci.errors import BdbciError
from bdbci.recordings import Recording
from bdbci.recordings.recording import plain_name
from bdbci_core.image import AMPLIFIER_INPUTS


def choose_channels(
    recording: Recording, named: Sequence[str] | None, others: Sequence[str]
) -> list[str]:
    """As the recording spells them. Unless some are named: its brain channels, but for `others`."""
    names = [recording.channels[i] for i in recording.pick(named)]
    if named is None:
        names = [name for name in names if plain_name(name) not in map(plain_name, others)]
    if not names:
        raise BdbciError(
            f"{recording.name} has no channel marked as brain signal. Name some with --channels; "
            f"its channels are: {', '.join(recording.channels)}."
        )
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise BdbciError(f"{', '.join(repeated)} is named twice in --channels. Name it once.")
    return names


def wire(
    recording: Recording, names: Sequence[str], typed: bool, inputs: Sequence[int] | None
) -> dict[str, int]:
    """As given, else as logged, else in order: the user's if `typed`, or else the recording's."""
    if inputs is not None:
        valid = {int(each) for each in inputs} & set(range(AMPLIFIER_INPUTS))
        if not len(inputs) == len(valid) == len(names):
            raise BdbciError(
                f"got the inputs {','.join(map(str, inputs))} for {len(names)} channels. Give one "
                f"for each channel, all different, from 0 to {AMPLIFIER_INPUTS - 1}."
            )
        return dict(zip(names, map(int, inputs), strict=True))
    known = dict(recording.inputs)
    if not known and not typed:
        # A channel that is marked bad still takes up its input.
        wired = sorted({*recording.brain_channels, *recording.bad_channels})
        known = {recording.channels[i]: number for number, i in enumerate(wired)}
    after = max(known.values(), default=-1) + 1
    known |= {name: after + i for i, name in enumerate(n for n in names if n not in known)}
    return {name: known[name] for name in names}


def onto_amplifier(
    wiring: Mapping[str, int], kept: Sequence[str], others: Sequence[str]
) -> dict[str, int]:
    """The inputs of the channels that a decoder kept, and of its wrappers' `others`.

    Those chosen from more than the amplifier has are numbered afresh. Otherwise no wire moves.
    """
    if len(kept) + len(others) > AMPLIFIER_INPUTS:
        raise BdbciError(
            f"the model needs {len(kept) + len(others)} channels, and the amplifier has "
            f"{AMPLIFIER_INPUTS} inputs. Name fewer with --channels."
        )
    if any(number >= AMPLIFIER_INPUTS for name, number in wiring.items() if name not in others):
        return {name: number for number, name in enumerate([*kept, *others])}
    placed = {name: wiring[name] for name in (*kept, *others) if wiring[name] < AMPLIFIER_INPUTS}
    # An input that never had a wire, before one whose channel was not kept.
    free = sorted(
        {*range(AMPLIFIER_INPUTS)} - {*placed.values()}, key=lambda n: (n in wiring.values(), n)
    )
    return placed | dict(zip((name for name in others if name not in placed), free, strict=False))
