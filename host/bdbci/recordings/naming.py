"""What a channel's name says about it, and making names unique."""

import re
from collections import Counter
from collections.abc import Sequence

from bdbci.recordings.recording import plain_name
from bdbci.recordings.source import Kind

# Best first: the first of a file's triggers that changes gives the plain labels.
_TRIGGERS = (
    "stimuluscode", "targetcode", "label", "class", "trialtype", "stim", "stimulus", "sti",
    "trigger", "trig", "trg", "marker", "mark", "event", "status", "state", "condition", "move",
    "moving", "annotation", "cue", "target", "task", "ttl", "digital", "din",
)  # fmt: skip
_TRIGGER = re.compile(rf"({'|'.join(_TRIGGERS)})(?:e?s)?(?:channel|code|id|value|in|type)?\d*")
# Bare ACC and TEMP are left out: they also name cingulate and temporal electrodes.
_OTHER = re.compile(
    r"(?<![a-z])(?:[hvlr]?(?:ecg|ekg|emg|eog)|resp|sao2|spo2|pleth|pulse|gsr|eda|temperature|ergo"
    r"|force|torque|grip|glove|dataglove|flex|accel|acc[ _-]?[xyz]|gyr(?!us)|mag[ _-]?[xyz]"
    r"|angle|cursor|aux|ainp|analog|audio|photo|battery|packet|counter|timestamp|mov(?![a-z])|dc\d)"
)


def trigger_rank(name: str) -> int | None:
    found = _TRIGGER.fullmatch(re.sub(r"[\W_]", "", name.lower()))
    return _TRIGGERS.index(found[1]) if found else None


def kind_by_name(name: str) -> Kind:
    if trigger_rank(name) is not None:
        return Kind.TRIGGER
    return Kind.OTHER if _OTHER.search(name.lower()) else Kind.BRAIN


def unique_names(names: Sequence[str]) -> list[str]:
    """Blank names become ch1, ch2...; names that match each other get #1, #2..."""
    given = [name.strip() or f"ch{number}" for number, name in enumerate(names, 1)]
    counts = Counter(map(plain_name, given))
    taken, unique = set(counts), []
    last: Counter[str] = Counter()
    for name in given:
        key, chosen = plain_name(name), name
        while counts[key] > 1 and plain_name(chosen) in taken:
            last[key] += 1
            chosen = f"{name.rstrip('. ')}#{last[key]}"
        taken.add(plain_name(chosen))
        unique.append(chosen)
    return unique


def some(names: Sequence[str], most: int = 8) -> str:
    """A list for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
