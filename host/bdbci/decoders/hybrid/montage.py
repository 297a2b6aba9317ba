"""Which channels make a Laplacian."""

import re
from collections.abc import Sequence

from bdbci.decoders.hybrid.model import MAX_NEIGHBOURS
from bdbci.decoders.interface import Request
from bdbci.errors import BdbciError
from bdbci.recordings.naming import some
from bdbci.recordings.recording import plain_name

# The paper's ring first, then the nearest one of the 10-10 system.
_RINGS = {
    "c3": (("F3", "T7", "P3", "Cz"), ("FC3", "C5", "CP3", "C1")),
    "c4": (("F4", "T8", "P4", "Cz"), ("FC4", "C6", "CP4", "C2")),
}
_OLD_NAMES = {"t3": "t7", "t4": "t8"}
# As in "EEG C3-REF" and "C3-A2". Against any other electrode, a channel is not that site's.
_DECORATED = re.compile(r"(?:eeg[-_:.]?)?(.+?)(?:[-_:](?:ref|le|avg?|car|a[12]|m[12]))?")


def laplacians(channels: Sequence[str], request: Request) -> list[tuple[list[int], list[str]]]:
    """The candidates: indices with the centre first, and the neighbours that are missing.

    Only those that lack the fewest neighbours compete; with the paper's preset, the first of them.
    """
    site, named = request.options.get("site"), request.options.get("neighbours")
    sites = [site] if site else ["C3", "C4"]
    if named and not site:
        raise BdbciError("got --neighbours without --site. Name the centre too, as in --site C3.")
    if site and not named and _key(site) not in _RINGS:
        raise BdbciError(
            f"the neighbours of {site} are not known, as those of C3 and C4 are. Name them with "
            "--neighbours."
        )
    if named and not len({*map(_key, named)} - {_key(site or "")}) == len(named) <= MAX_NEIGHBOURS:
        raise BdbciError(
            f"got the neighbours {', '.join(named)} for {site}. Give up to {MAX_NEIGHBOURS}, all "
            "different, and not the centre itself."
        )
    found = []
    for name in sites:
        centre = _find(channels, name)
        if centre is None:
            continue
        for ring in [named] if named else _RINGS[_key(name)]:
            around = {each: _find(channels, each) for each in ring}
            present = [index for index in around.values() if index is not None]
            found.append(([centre, *present], [each for each in ring if around[each] is None]))
    if not found:
        raise BdbciError(
            f"the hybrid decoder needs a usable channel {' or '.join(sites)}, and there are only: "
            f"{some(channels, 70)}. Name a centre with --site and its neighbours with --neighbours."
        )
    fewest = min(len(missing) for _, missing in found)
    fullest = [each for each in found if len(each[1]) == fewest]
    return fullest[:1] if request.paper else fullest


def wanted_channels(channels: Sequence[str], request: Request) -> tuple[str, ...]:
    """Those of every Laplacian that could be chosen, should others turn out faulty."""
    laplacians(channels, request)  # refuses while it can still list all the channels
    site, named = request.options.get("site"), request.options.get("neighbours")
    names = [site, *named] if site and named else []
    for centre, rings in _RINGS.items():
        if not named and _key(site or centre) == centre:
            names += [centre, *rings[0], *rings[1]]
    indices = {_find(channels, name) for name in names}
    return tuple(name for index, name in enumerate(channels) if index in indices)


def _find(channels: Sequence[str], name: str) -> int | None:
    for spell in (plain_name, _key):
        spelt = [spell(channel) for channel in channels]
        if spell(name) in spelt:
            return spelt.index(spell(name))
    return None


def _key(name: str) -> str:
    found = _DECORATED.fullmatch(plain_name(name))
    bare = found[1] if found else ""
    return _OLD_NAMES.get(bare, bare)
