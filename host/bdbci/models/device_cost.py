"""What a model will cost the device, estimated from its sizes with no emulator."""

from typing import NamedTuple

import bdbci_kernels
from bdbci.errors import BdbciError
from bdbci.models.model import Model
from bdbci_core.image import Image
from bdbci_core.runner import MODEL_BYTES

PICO_HZ, PAPER_HZ = 125e6, 48e6
# The interpreter's own work for each block, and the gathering of each sample, on the cycle model.
_LOOP_CYCLES, _GATHERING_CYCLES = 160_000, 8
# The cycle model has no wait states, and a run with outputs has more to do than decode.
_MOST_LOAD, _COMFORTABLE_LOAD = 0.9, 0.6


class DeviceCost(NamedTuple):
    load: float  # the share of a 125 MHz Cortex-M0+ while it decodes
    load_at_48_mhz: float
    image_bytes: int
    state_bytes: int


def device_cost(model: Model) -> DeviceCost:
    frontend, image = model.frontend, Image(model.image)
    samples = frontend.block_frames * len(frontend.channels)
    cycles = model.cycles_a_block() + _LOOP_CYCLES + _GATHERING_CYCLES * samples
    a_second = cycles / frontend.block_s
    state_bytes, _, _ = bdbci_kernels.sizes(image.kernel, image.params)
    return DeviceCost(
        round(a_second / PICO_HZ, 4), round(a_second / PAPER_HZ, 4), len(model.image), state_bytes
    )


def check_cost(cost: DeviceCost) -> list[str]:
    """Refuse a model that cannot fit or keep up, and warn of one that only just can."""
    if cost.image_bytes + cost.state_bytes > MODEL_BYTES:
        raise BdbciError(
            f"this model needs {cost.state_bytes:,} bytes of state and {cost.image_bytes:,} of "
            f"image, and a device has {MODEL_BYTES:,} for both. Name fewer --channels, or fewer "
            "bands."
        )
    needs = f"this model needs about {cost.load:.0%} of a 125 MHz Pico"
    if cost.load > _MOST_LOAD:
        raise BdbciError(
            f"{needs}, and above {_MOST_LOAD:.0%} it cannot keep up with the amplifier. "
            "Name fewer --channels, or fewer bands."
        )
    slow = f"{needs}, which leaves little for outputs and the link. Fewer channels cost less"
    return [slow] * (cost.load > _COMFORTABLE_LOAD)
