"""What the pages are told of each decoder, and the outputs that each effector offers."""

from functools import cache
from typing import Any, NamedTuple

from bdbci.bench.trial import CONDITIONS
from bdbci.decoders import DECODERS, declaration_of
from bdbci.decoders.declaration import Option
from bdbci.decoders.options import options_of
from bdbci.device.session import Jobs
from bdbci.notes import Effector


class Outputs(NamedTuple):
    label: str
    jobs: Jobs
    consequence: str = ""  # of a decision, for the operator who arms


_NONE = {"decoder": Outputs("None: decoder only", Jobs())}
OUTPUTS: dict[Effector, dict[str, Outputs]] = {
    "exoskeleton": {
        "both": Outputs(
            "Steps and stimulation",
            CONDITIONS["both"],
            "a decoded MOVE will step the exoskeleton and stimulate",
        ),
        "exoskeleton": Outputs(
            "Steps only", CONDITIONS["exoskeleton"], "a decoded MOVE will step the exoskeleton"
        ),
        "stimulation": Outputs(
            "Stimulation only", CONDITIONS["stimulation"], "a decoded MOVE will stimulate"
        ),
        **_NONE,
    },
    "glove": {
        "hand": Outputs("The glove", Jobs(hand=True), "a decoded MOVE will close the glove"),
        **_NONE,
    },
    "orthosis": {
        "hand": Outputs("The orthosis", Jobs(hand=True), "a decoded MOVE will close the orthosis"),
        **_NONE,
    },
    "wrist": {
        "muscle": Outputs(
            "Muscle stimulation",
            Jobs(decode=False, set_points=True),
            "the decoded value will set the muscle's current",
        ),
        **_NONE,
    },
}


def typed_options(decoder: str) -> dict[str, Option]:
    """Those of `train` that fit in a field, by keyword."""
    return {key: each for key, each in options_of(decoder).items() if not each.is_recording}


@cache
def catalogue() -> dict[str, Any]:
    decoders = {}
    for name in DECODERS:
        declared = declaration_of(name)
        decoders[name] = {
            "summary": declared.summary,
            "paper": declared.paper,
            "effector": declared.effector,
            "on_host": declared.learns_from == "target",
            "options": [_field(each) for each in typed_options(name).values()],
            "run_options": [_field(each) for each in declared.run_options],
        }
    outputs = {
        effector: [[key, each.label] for key, each in choices.items()]
        for effector, choices in OUTPUTS.items()
    }
    return {"decoders": decoders, "outputs": outputs}


def _field(option: Option) -> dict[str, Any]:
    shown = {name: getattr(option, name) for name in ("keyword", "flag", "help", "metavar")}
    return shown | {"switch": option.parse is None}
