"""Feeding a recording to the detector, a sample at a time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bdbci_core.swing import END, ONSET, Mounting, SwingDetector


@dataclass(frozen=True)
class Swings:
    spans_s: list[tuple[float, float]]  # when the detector knew of each onset and end
    sign: int  # of the rate in swing
    warnings: list[str]


def find_swings(
    time_s: NDArray[np.float64], rate_dps: NDArray[np.float64], sign: int = 0
) -> Swings:
    """With `sign` 0, a first pass finds how the gyro was mounted, as a commissioning walk does on
    the node. That one bit is all that the detector is told of later samples."""
    # Rounded, so that the unit in which times were written cannot tip a threshold.
    steps_s = np.diff(time_s, prepend=time_s[0]).round(6)
    samples = list(zip(rate_dps.tolist(), steps_s.tolist(), strict=True))
    sign = sign or _mounting_sign(samples)
    detector = SwingDetector(sign or 1)
    spans_s: list[tuple[float, float]] = []
    for now_s, sample in zip(time_s.tolist(), samples, strict=True):
        event = detector.update(*sample)
        if event == ONSET:
            spans_s.append((now_s, float(time_s[-1])))
        elif event == END:
            spans_s[-1] = (spans_s[-1][0], now_s)
    warnings = []
    if spans_s and not sign:
        warnings.append(
            "the recording does not show which direction is forward, so positive was taken. "
            "Check that the channel is the side-to-side axis, or give --forward."
        )
    if detector.swinging:
        warnings.append("the recording stops during the last swing, which is cut there.")
    return Swings(spans_s, detector.sign, warnings)


def _mounting_sign(samples: list[tuple[float, float]]) -> int:
    mounting = Mounting()
    for sample in samples:
        mounting.update(*sample)
    return mounting.likely_sign()
