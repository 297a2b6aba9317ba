"""Cases of the band power kernel."""

import numpy as np

from bdbci.decoders.bandpower import BandPower, mains_notches
from bdbci.kernel import to_params
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids
from bdbci_core.twins.bandpower import Bandpower
from testkit.cases._case import BLOCKS, Case, hard_signal, random_flags, twin_output

_BANDS_HZ = ((8, 13), (13, 20), (20, 30), (30, 50), (8, 60), (80, 160), (110, 170), (180, 240))


def random_band_power(random: np.random.Generator) -> tuple[BandPower, Frontend]:
    channels = int(random.choice([1, 2, 3, 8, 9, 15, 32]))
    frames = int(random.choice([2, 7, 16, 25, 50, 63, 64]))
    frontend = Frontend(tuple(map(str, range(channels))), tuple(range(channels)), 500.0, frames)
    chosen = random.choice(len(_BANDS_HZ), random.integers(1, 4), replace=False)
    notches_hz = mains_notches(60.0, 170, 500) if random.random() < 0.4 else ()
    reference = random.integers(3)
    matrix = random.normal(size=(channels, channels)) if reference == 2 else None
    bands_hz = tuple(_BANDS_HZ[i] for i in chosen)
    return BandPower(bands_hz, notches_hz, bool(reference == 1 and channels > 1), matrix), frontend


def case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    design, frontend = random_band_power(random)
    params = to_params(design.quantise(frontend)[0])
    blocks, flags = hard_signal(random, frontend, BLOCKS), random_flags(random)
    expected = twin_output(Bandpower, params, blocks, flags, "<u8")
    return Case(kernel_ids.BANDPOWER, params, blocks, flags, expected)
