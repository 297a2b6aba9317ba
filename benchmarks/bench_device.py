"""The whole firmware's share of the Cortex-M0 while it only decodes."""

from collections.abc import Iterator

from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders.walk.subject import simulated_recording
from bdbci.device import Client
from benchmarks.counted_m0 import CYCLES_PER_US, CountedM0
from benchmarks.figure import Figure
from benchmarks.load_models import largest_image, two_band_image

_COUNTED_S = 1


def measure() -> Iterator[Figure]:
    detail = "of 48 MHz: 32 channels, 500 Hz, two bands, ten decisions a second with telemetry"
    yield Figure("m0_load", device_load(two_band_image()), "cycle model", detail, at_most=0.08)
    detail = "the largest default model: six bands, notches for either mains, whitening"
    yield Figure("m0_load_default", device_load(largest_image()), "cycle model", detail, at_most=1)


def device_load(image: bytes) -> float:
    with VirtualDevice(CountedM0) as device:
        device.bench.play(simulated_recording(10.0))
        client = Client(device)
        client.flash(image)
        client.start_live()
        client.decisions(2.05)
        assert isinstance(device.processor, CountedM0)
        device.processor.core.start_counting()
        decisions = client.decisions(_COUNTED_S)
        assert len(decisions) == 10 * _COUNTED_S, client.status()
        return device.processor.core.cycles() / (CYCLES_PER_US * 1e6 * _COUNTED_S)
