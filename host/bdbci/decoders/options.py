"""The options that decoders and wrappers add to `train`."""

from collections.abc import Mapping
from typing import Any

from bdbci.decoders import DECODERS, WRAPPERS, declaration_of, wrapper_options
from bdbci.decoders.declaration import Option
from bdbci.errors import BdbciError


def options_of(decoder: str) -> dict[str, Option]:
    """By keyword. A wrapper goes round a kernel that reads the amplifier, so not round a host's."""
    declared = declaration_of(decoder)
    options = list(declared.options)
    if declared.learns_from != "target":
        options += [option for wrapper in WRAPPERS for option in wrapper_options(wrapper)]
    return {option.keyword: option for option in options}


def takers_by_keyword() -> dict[str, dict[str, Option]]:
    """For each keyword, the decoders that take it."""
    takers: dict[str, dict[str, Option]] = {}
    for decoder in DECODERS:
        for keyword, option in options_of(decoder).items():
            takers.setdefault(keyword, {})[decoder] = option
    return takers


def checked_options(decoder: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that are None. One that the decoder does not take is refused."""
    own = options_of(decoder)
    given = {keyword: value for keyword, value in given.items() if value is not None}
    for keyword in sorted(given.keys() - own.keys()):
        takers = takers_by_keyword().get(keyword)
        if not takers:
            raise BdbciError(
                f"there is no option '{keyword}'. Those of {decoder} are: {', '.join(own)}."
            )
        flag = next(iter(takers.values())).flag
        raise BdbciError(
            f"{flag} is an option of {', '.join(takers)}, not of {decoder}, which takes: "
            f"{', '.join(option.flag for option in own.values())}. Leave it out, or give --decoder."
        )
    for wrapper in WRAPPERS:
        stray = [each.flag for each in wrapper_options(wrapper) if each.keyword in given]
        if stray and not given.get(wrapper):
            raise BdbciError(
                f"{stray[0]} does nothing without --{wrapper} CHANNEL. Name the channel too, or "
                "leave it out."
            )
    return {keyword: own[keyword].checked(value) for keyword, value in given.items()}
