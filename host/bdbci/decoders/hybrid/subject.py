"""A simulated subject for the hybrid decoder.

The sizes are assumed, not measured. It is a test signal, and predicts nothing about a person.
"""

import numpy as np

from bdbci.decoders.cued_subject import cued_subject
from bdbci.decoders.hybrid.trainer import RATE_HZ
from bdbci.decoders.noise import ColouredNoise, Floats
from bdbci.decoders.veto.subject import with_eyes
from bdbci.recordings import Recording

EYE_CHANNEL = "EOG"
# How much of the hand area's mu rhythm each electrode sees.
_MU_SHARES = {"F3": 0.2, "T7": 0.2, "C3": 1.0, "P3": 0.3, "Cz": 0.3}
_MU_UV, _MU_FALL, _MU_BAND_HZ = 9.0, 1.0, (9.5, 12.5)
_EEG_OWN_UV, _EEG_SHARED_UV, _ALPHA_UV, _EEG_MAINS_UV = 5.0, 15.0, 8.0, 5.0


def eeg_subject(
    duration_s: float, session: int, resting: bool, cues_s: tuple[float, float]
) -> Recording:
    """The paper's five electrodes and an EOG. The mu rhythm at C3 falls during MOVE."""
    shares = np.array(list(_MU_SHARES.values()))[:, None]
    background = ColouredNoise([3, session], len(shares) + 1, RATE_HZ, (0, 4))
    alpha = ColouredNoise([4, session], 1, RATE_HZ, (8, 11))
    mu = ColouredNoise([5, session], 1, RATE_HZ, _MU_BAND_HZ)

    def make(first: int, end: int, intent: Floats, hum: Floats) -> Floats:
        noise = background.read(first, end)
        shared_uv = _EEG_SHARED_UV * noise[0] + _ALPHA_UV * alpha.read(first, end)
        mu_uv = _MU_UV * mu.read(first, end) * np.exp(-_MU_FALL * intent)
        return np.asarray(
            _EEG_OWN_UV * noise[1:] + shared_uv + shares * mu_uv + _EEG_MAINS_UV * hum
        )

    eeg = cued_subject(tuple(_MU_SHARES), RATE_HZ, make, duration_s, session, resting, cues_s)
    return with_eyes(eeg, EYE_CHANNEL, session)
