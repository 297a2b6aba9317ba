"""The graded decoder: intracortical signal, decoded on the host, sets a muscle's stimulation."""

import argparse
import math

from bdbci import values
from bdbci.decoders.declaration import Declaration, Option

_REGRESSIONS = ("svr", "beta")
_SMOOTHING_S = (0.1, 5.0)


def _regression(text: str) -> str:
    if text not in _REGRESSIONS:
        raise argparse.ArgumentTypeError(f"expected {' or '.join(_REGRESSIONS)}, got {text!r}")
    return text


def _smoothing(text: str) -> float:
    least_s, most_s = _SMOOTHING_S
    if not least_s <= _number(text) <= most_s:
        raise argparse.ArgumentTypeError(f"expected {least_s:g} to {most_s:g} s, got {text!r}")
    return float(text)


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number, got {text!r}")


def _angles(text: str) -> list[float]:
    return [_number(each) for each in values.names(text)]


DECLARATION = Declaration(
    summary="intracortical signal grades muscle stimulation",
    paper="Friedenberg et al. 2017",
    effector="wrist",
    learns_from="target",
    needs_volts=False,
    options=(
        Option(
            "--target",
            "target",
            "the channel to follow, or `labels` (default: the first force, angle or torque)",
            str,
            "NAME",
        ),
        Option(
            "--regression",
            "regression",
            "support vectors (the default), or beta, which gives each channel a p-value",
            _regression,
            "svr|beta",
        ),
        Option(
            "--smoothing", "smoothing_s", "average over one window of this length", _smoothing, "S"
        ),
        Option("--drift-removal", "drift_removal", "subtract the mean of the last 15 s"),
        Option(
            "--rest-value",
            "rest_value",
            "the target's value that gives no stimulation (default: its commonest)",
            _number,
            "X",
        ),
        Option(
            "--full-value",
            "full_value",
            "the target's value that gives the most (default: above rest, by its furthest)",
            _number,
            "X",
        ),
    ),
    run_options=(
        Option(
            "--recording",
            "recording",
            "what the host decodes (default: the simulated subject)",
            str,
            "REC|lsl:NAME",
        ),
        Option(
            "--angles-deg", "angles_deg", "the targets (default: 60,82,105,128)", _angles, "DEG,DEG"
        ),
        Option(
            "--angle-channel",
            "angle_channel",
            "the recording's channel that has the wrist's measured angle, in degrees",
            str,
            "NAME",
        ),
    ),
)
