"""One reader for every recording."""

from bdbci.recordings.classes import IDLE, MOVE, UNLABELLED, Classes, find_classes
from bdbci.recordings.opening import open_recording
from bdbci.recordings.recording import Label, Recording

__all__ = [
    "IDLE",
    "MOVE",
    "UNLABELLED",
    "Classes",
    "Label",
    "Recording",
    "find_classes",
    "open_recording",
]
