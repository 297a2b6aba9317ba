"""The eye veto: a horizontal eye movement forbids any decoder's MOVE (Soekadar et al. 2016)."""

from bdbci import values
from bdbci.decoders.declaration import Option

OPTIONS = (
    Option("--veto", "veto", "a horizontal EOG channel; looking aside stops", str, "CHANNEL"),
    Option(
        "--veto-labels",
        "veto_labels",
        "the labels of the eye movements that calibrate it (default: eyes)",
        values.names,
        "A,B",
    ),
    Option(
        "--veto-recording",
        "veto_recording",
        "the recording with those labels (default: those trained on)",
        metavar="REC",
        is_recording=True,
    ),
    Option(
        "--veto-threshold-uv",
        "veto_threshold_uv",
        "its threshold, in place of calibrating",
        values.positive,
        "UV",
    ),
)
