"""The curve from a set-point's level to a current, made from angles that were measured."""

from bisect import bisect_left
from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate, pairwise

from bdbci.errors import BdbciError
from bdbci.stimulation.table import Table, shown
from bdbci_core.stim_limits import CURVE_POINTS, SKIN_PROBE_UA

REST_DEG, FULL_DEG = 36.0, 128.0  # the wrist's range in Friedenberg et al. 2017
MOST_LEVEL = 32767
DEFAULT_RAMP_MA_PER_S = 40
CURVE_KEYS = ("current_ma", "angle_deg")


def straight_curve_ua(most_ua: int) -> tuple[int, ...]:
    points = range(1, CURVE_POINTS + 1)
    return tuple(max(SKIN_PROBE_UA, most_ua * point // CURVE_POINTS) for point in points)


def read_curve(table: Table, most_ua: int) -> tuple[tuple[int, ...], list[str]]:
    """The current that reached each sixteenth of the range, and warnings. It never extrapolates."""
    currents_ma, angles_deg = (_numbers(table, key) for key in CURVE_KEYS)
    if len(currents_ma) != len(angles_deg):
        raise BdbciError(
            f"curve.current_ma has {len(currents_ma)} values and curve.angle_deg "
            f"{len(angles_deg)}. Give the angle that each current reached."
        )
    rises = all(low < high for low, high in pairwise(currents_ma))
    if not rises or currents_ma[0] < 0 or round(currents_ma[-1] * 1000) > most_ua:
        raise BdbciError(
            f"curve.current_ma is {shown(table.value('current_ma'))}. Give currents that rise, "
            f"from 0 up to muscle.current_ma, which is {most_ua / 1000:g}."
        )
    reach_deg = max(angles_deg)
    first_point_deg = REST_DEG + (FULL_DEG - REST_DEG) / CURVE_POINTS
    if not angles_deg[0] < first_point_deg < reach_deg:
        raise BdbciError(
            f"curve.angle_deg runs from {angles_deg[0]:g} to {reach_deg:g}. It must begin at rest, "
            f"which counts as {REST_DEG:g} degrees, and pass {first_point_deg:g}. Check the pads "
            "and the protractor, and measure again."
        )
    highest_deg = list(accumulate(angles_deg, max))
    curve_ua = []
    for point in range(1, CURVE_POINTS + 1):
        wanted_deg = min(REST_DEG + (FULL_DEG - REST_DEG) * point / CURVE_POINTS, reach_deg)
        current_ma = _first_reaching(wanted_deg, highest_deg, currents_ma)
        curve_ua.append(max(SKIN_PROBE_UA, min(round(current_ma * 1000), most_ua)))
    short = f"the curve reaches only {reach_deg:g} of {FULL_DEG:g} degrees, and stays flat beyond"
    return tuple(curve_ua), [short] if reach_deg < FULL_DEG else []


def _first_reaching(
    angle_deg: float, highest_deg: Sequence[float], currents_ma: Sequence[float]
) -> float:
    above = bisect_left(highest_deg, angle_deg)
    share = (angle_deg - highest_deg[above - 1]) / (highest_deg[above] - highest_deg[above - 1])
    return currents_ma[above - 1] + share * (currents_ma[above] - currents_ma[above - 1])


def _numbers(table: Table, key: str) -> list[float]:
    values = table.value(key)
    are_numbers = isinstance(values, list) and all(
        type(each) in (int, Decimal) and Decimal(each).is_finite() and abs(each) < 1000
        for each in values
    )
    if not are_numbers or len(values) < 2:
        raise BdbciError(
            f"{table.path(key)} is {shown(values)}. Give a list of two or more numbers under "
            "1000, without quotes."
        )
    return [float(each) for each in values]
