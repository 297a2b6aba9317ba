"""What fits an exoskeleton node to its exoskeleton. The host and the node both check it."""

from bdbci_core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

FILE = "bdbci_exo.json"  # on the node, beside its entry point
VERSION = 1

# The least, the most, and whether it must be whole.
ALLOWED = {
    "rest_deg": (0, 180, False),
    "press_deg": (0, 180, False),
    "tone_hz": (500, 7200, False),
    "axis": (0, 2, True),
    "left_sign": (-1, 1, True),
    "right_sign": (-1, 1, True),
}
DEFAULTS = {"version": VERSION, "left_sign": 0, "right_sign": 0}


def check(settings: "dict[str, Any]", shown: "Callable[[Any], str]" = repr) -> None:
    """Raise ValueError with what is wrong."""
    if settings.get("version") != VERSION:
        raise ValueError(f"version is {shown(settings.get('version'))}. Only {VERSION} is read.")
    for key, (least, most, whole) in ALLOWED.items():
        allowed = f"Give a {'whole ' if whole else ''}number from {least} to {most}."
        if key not in settings:
            raise ValueError(f"{key} is missing. {allowed}")
        value = settings[key]
        if type(value) not in ((int,) if whole else (int, float)) or not least <= value <= most:
            raise ValueError(f"{key} is {shown(value)}. {allowed}")
    if settings["rest_deg"] == settings["press_deg"]:
        raise ValueError(f"rest_deg and press_deg are both {settings['rest_deg']}. Change one.")
