"""Where the electrodes are, and how to lay them out on a page."""

import mne
import numpy as np
from scipy.spatial import KDTree

from bdbci.analyses.findings import listed
from bdbci.analyses.methods.arrays import Floats
from bdbci.analyses.signals import Signals
from bdbci.recordings.recording import plain_name


def positions_mm(signals: Signals) -> Floats | None:
    """[channel, xyz] from the recording, else from scalp names; NaN for a channel with none."""
    known = {plain_name(name): xyz for name, xyz in signals.recording.positions_mm.items()}
    known = known or _scalp_template(signals)
    found = np.array([known.get(plain_name(name), [np.nan] * 3) for name in signals.names], float)
    placed = np.isfinite(found).all(1)
    if len(np.unique(found[placed], axis=0)) < 2:
        return None
    if not placed.all():
        signals.notes.append(f"no position for {listed(np.array(signals.names)[~placed])}.")
    return found


def _scalp_template(signals: Signals) -> dict[str, tuple[float, float, float]]:
    # Implanted contacts are also called C3 or F4, but never Cz or Fz.
    names = [plain_name(signals.recording.channels[i]) for i in signals.recording.brain_channels]
    if not {"fz", "cz", "pz", "oz"} & set(names):
        return {}
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    signals.notes.append("the recording gives no positions, so those of a standard head are used.")
    return {plain_name(name): 1000 * m for name, m in montage.get_positions()["ch_pos"].items()}


def contacts(signals: Signals) -> list[int]:
    """The channels that have a place in a grid: bad and unchosen ones too, but no trigger."""
    recording = signals.recording
    return sorted({*recording.brain_channels, *recording.bad_channels, *signals.picks})


def grid(signals: Signals, columns: int) -> Floats:
    """[channel, xy] in units of the pitch, in file order, row by row from the top left."""
    rows, across = np.divmod(np.searchsorted(contacts(signals), signals.picks), columns)
    return np.column_stack([across, -rows]).astype(float)


def flatten(xyz: Floats) -> tuple[Floats, str]:
    """The view [channel, xy] in which the electrodes hide each other least, and its name."""
    x, y, z = xyz.T
    # Grids on the two walls of the midline hide each other from every side.
    apart = np.where(x < 0, np.nanmin(y) - y - 0.2 * np.ptp(y[np.isfinite(y)]), y - np.nanmin(y))
    from_vertex = np.arctan2(np.hypot(x, y - np.nanmean(y)), z - np.nanmin(z) / 2)
    around = np.arctan2(y - np.nanmean(y), x)
    views = {
        "seen from above, front at the top": np.column_stack([x, y]),
        "seen from the right, front to the right": np.column_stack([y, z]),
        "seen from behind": np.column_stack([x, z]),
        "left and right side by side, fronts outward": np.column_stack([apart, z]),
        "unrolled from the vertex, front at the top": from_vertex[:, None]
        * np.column_stack([np.cos(around), np.sin(around)]),
    }
    clear = {name: _clearance(xy) for name, xy in views.items()}
    name = next(name for name in views if clear[name] >= 0.8 * max(clear.values()))
    return views[name], name


def nearest_distances(xy: Floats) -> Floats:
    placed = xy[np.isfinite(xy).all(1)]
    return np.asarray(KDTree(placed).query(placed, 2)[0][:, 1])


def _clearance(xy: Floats) -> float:
    extent = (np.nanmax(xy, 0) - np.nanmin(xy, 0)).max()
    return float(np.percentile(nearest_distances(xy), 5) / extent) if extent else 0.0
