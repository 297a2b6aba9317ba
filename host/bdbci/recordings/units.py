"""Units of measure as files spell them."""

import re
import unicodedata

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SECONDS |= dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
_SECONDS |= dict.fromkeys(("hr", "hrs", "hour", "hours"), 3600.0)
_BLANK = {"", "n/a", "na", "none", "unknown", "?", "-"}
# What --units takes besides voltages. Such signals are passed on unscaled.
OTHER_UNITS = ("dps", "deg/s", "rad/s", "Hz", "counts")


def _short(unit: str) -> str:
    # NFKC makes the micro sign a Greek mu; the rest are the micro sign in the wrong code page.
    text = unicodedata.normalize("NFKC", unit.replace("\xc2\xb5", "u").replace("\xce\xbc", "u"))
    text = re.sub(r"[\s_-]", "", text.replace("\u0192\xca", "u").casefold())
    text = re.sub("^(?:micro|\u03bc|\xe6|\ufffd)", "u", text)
    text = text.replace("milli", "m").replace("nano", "n")
    return re.sub(r"sec(ond)?s?$", "s", re.sub(r"volts?$", "v", text))


def microvolts_per(unit: str) -> float | None:
    """None for a unit that is not a voltage."""
    return _MICROVOLTS.get(_short(unit))


def seconds_per(unit: str) -> float | None:
    return _SECONDS.get(_short(unit))


def is_blank(unit: str) -> bool:
    return unit.strip().lower() in _BLANK


def is_known(unit: str) -> bool:
    others = {other.lower() for other in OTHER_UNITS}
    return bool(microvolts_per(unit) or seconds_per(unit)) or unit.lower() in others


def split_unit(heading: str) -> tuple[str, str]:
    """The name and unit in a heading such as `C3 (uV)`, `force [N]` or `time_ms`."""
    heading = heading.replace("\uff08", "(").replace("\uff09", ")")  # full-width brackets
    if found := re.fullmatch(r"(.+?)\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]", heading):
        measures = ("n", "g", "kg", "%", "deg", "\xb0/s", "m/s2", "m/s^2", "mm", "samples")
        if found[2] == "h" and re.search("time", found[1], re.I):
            return found[1], "hours"
        if is_known(found[2]) or found[2].lower() in measures:
            return found[1], found[2]
    # A lone V is as likely a name's end, as in EOG_V, so only the prefixed units are split off.
    found = re.fullmatch(r"(.+?)[_ /]+([^_ /]+)", heading)
    if found and (seconds_per(found[2]) or (microvolts_per(found[2]) and len(found[2]) > 1)):
        is_time = re.search("time|^t$|onset|start|stop|end|dur|offset|latency", found[1], re.I)
        if is_time or microvolts_per(found[2]):
            return found[1], found[2]
    return heading, ""
