"""A simulated subject for the threshold decoder.

The sizes are assumed, not measured. It is a test signal, and predicts nothing about a person.
"""

import numpy as np

from bdbci.decoders.cued_subject import cued_subject
from bdbci.decoders.noise import ColouredNoise, Floats
from bdbci.decoders.threshold.trainer import RATE_HZ
from bdbci.recordings import Recording

# Each channel's rise in the log of its high-frequency amplitude during an attempt.
_RISES = (0.7, 0, 0.5, 0.8, 0, 0.4, 0.6, 0, 0.7, 0.5, 0, 0.6)
_BACKGROUND_UV, _FAST_UV, _MAINS_UV = 60.0, 12.0, 10.0


def field_potential_subject(
    duration_s: float, session: int, resting: bool, cues_s: tuple[float, float]
) -> Recording:
    """Twelve field potentials, eight of which gain power above 100 Hz during MOVE."""
    count, rises = len(_RISES), np.array(_RISES)[:, None]
    slow = ColouredNoise([3, session], count, RATE_HZ, (0, 5))
    fast = ColouredNoise([4, session], count, RATE_HZ, (100, 500))

    def make(first: int, end: int, intent: Floats, hum: Floats) -> Floats:
        activity_uv = _FAST_UV * fast.read(first, end) * np.exp(rises * intent)
        background_uv = _BACKGROUND_UV * slow.read(first, end) + _MAINS_UV * hum
        return np.asarray(background_uv + activity_uv)

    channels = tuple(f"E{number + 1}" for number in range(count))
    return cued_subject(channels, RATE_HZ, make, duration_s, session, resting, cues_s)
