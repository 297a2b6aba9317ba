"""Flags for channels that a decoder should not depend on.

Lim et al. 2026 exclude such channels and give no rule. Each rule here measures a channel against
its own livelier state, so that strong modulation is not taken for a fault.
"""

from typing import NamedTuple

import numpy as np

from bdbci.analyses.methods.arrays import Flags, Floats, mean_present, median_present, robust_sd

FLAGS = {
    "flat": "constant or missing in over half of the windows",
    "clipped": "repeatedly stuck at its highest or lowest value, in over 1% of the windows",
    "artifacts": "repeated swings of 5 times its usual size, in over 1% of the windows",
    "bursting": "repeated band power 10 dB and 5 SD above its usual, in over 1% of the windows",
    "unstable": "its level wanders by over 6 dB, apart from what all channels share",
    "noisy": "its level is 15 dB above the median channel's",
}
_SHARE = 0.01
_FEWEST_EPISODES, _LONG_SHARE = 3, 0.1  # One cough is not a habit, unless it is very long.
_FEWEST_PEERS = 3


class WindowMeasures(NamedTuple):
    power_db: Floats  # [window, channel, band]
    swing: Floats  # [window, channel], peak to peak
    at_rail: Floats  # [window, channel], the share of samples equal to the window's extremes


def measure_shape(windows: Floats) -> tuple[Floats, Floats]:
    """`swing` and `at_rail` of windows [..., sample]."""
    low, high = windows.min(-1, keepdims=True), windows.max(-1, keepdims=True)
    stuck = ((windows == low) | (windows == high))[..., 1:] & (np.diff(windows) == 0)
    return (high - low)[..., 0], stuck.mean(-1)


def flag_channels(measures: WindowMeasures, moving: Flags) -> tuple[dict[str, Flags], Flags]:
    """Each of FLAGS as [channel], and the windows [window, channel] that an artifact disturbed.

    A disturbance that most channels share is the window's fault, and counts against none of them.
    """
    power_db = measures.power_db
    level_db = power_db.mean(2)
    live = np.isfinite(level_db)
    usual_db, idle_and_move_db = _livelier_median(power_db, moving)
    residual_db = power_db - idle_and_move_db[moving.astype(int)]
    large = measures.swing > 5 * _livelier_median(measures.swing, moving)[0]
    bursts = (power_db > usual_db + np.maximum(10, 5 * robust_sd(residual_db))).any(2)
    shared = (large | bursts).sum(1) > np.maximum(live.sum(1) / 2, _FEWEST_PEERS - 1)
    disturbed = large | bursts | shared[:, None]
    residual_db[shared] = np.nan
    recorded = max(int(live.any(1).sum()), 1)

    def often(events: Flags) -> Flags:
        share = (events & live).sum(0) / recorded
        episodes = (np.diff((events & live).astype(int), axis=0, prepend=0) > 0).sum(0)
        return np.asarray(
            ((share > _SHARE) & (episodes >= _FEWEST_EPISODES)) | (share > _LONG_SHARE)
        )

    flags = {
        "flat": live.sum(0) < recorded / 2,
        "clipped": often(measures.at_rail > 0.1),
        "artifacts": often(large & ~shared[:, None]),
        "bursting": often(bursts & ~shared[:, None]),
        "unstable": _wander_db(residual_db.mean(2)) > 6,
        "noisy": _beside_peers(median_present(level_db)[None])[0] > 15,
    }
    flags["noisy"] &= level_db.shape[1] >= _FEWEST_PEERS
    return flags, disturbed


def _livelier_median(values: Floats, moving: Flags) -> tuple[Floats, Floats]:
    medians = np.stack([median_present(values[~moving]), median_present(values[moving])])
    return np.fmax(*medians), medians


def _beside_peers(level_db: Floats) -> Floats:
    """Levels [..., channel] less the median channel's, where there are enough to have one."""
    if level_db.shape[-1] < _FEWEST_PEERS:
        return level_db
    return level_db - median_present(level_db, -1)[..., None]


def _wander_db(level_db: Floats) -> Floats:
    parts = np.array_split(level_db, np.clip(len(level_db) // 20, 1, 10))
    levels = np.stack([median_present(part) for part in parts])
    levels = _beside_peers(levels - mean_present(levels))
    return np.asarray(np.fmax.reduce(levels) - np.fmin.reduce(levels))
