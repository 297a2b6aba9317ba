"""Each decoder's cycles and memory on the Cortex-M0, with the model of its demo."""

from collections.abc import Iterator

from bdbci.bench.subjects import train_example
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders import DECODERS, find_decoder
from bdbci.decoders.interface import HostDecoder
from bdbci.device import Client
from bdbci.models.device_cost import PAPER_HZ, PICO_HZ
from bdbci.models.evaluation import evaluate
from bdbci.models.model import Model
from bdbci.recordings import Recording
from benchmarks.counted_m0 import CountedM0
from benchmarks.figure import Figure
from benchmarks.kernel_cycles import kernel_cycles

_SUBJECT_S, _FILLING_S, _COUNTED_S = 10.0, 2.02, 1.0


def measure() -> Iterator[Figure]:
    errors = []
    for name in DECODERS:
        model, decoder = train_example(name), find_decoder(name)
        subject = decoder.subject(_SUBJECT_S, 1, False, decoder.example().cues_s)
        frontend, estimate = model.frontend, model.training["device"]
        if isinstance(decoder, HostDecoder):
            blocks = decoder.set_points(model, evaluate(subject, model).trace)
            cycles = kernel_cycles(model.image, blocks, len(blocks)) / frontend.block_s
            what = "its set-point kernel alone, since the host decodes"
        else:
            cycles = _firmware_cycles(model, subject)
            errors.append(abs(estimate["load"] * PICO_HZ / cycles - 1))
            what = (
                f"the whole firmware, {len(frontend.channels)} channels at {frontend.rate_hz:g} Hz;"
                f" train estimates {estimate['load']:.3f}"
            )
        detail = f"of 125 MHz ({cycles / PAPER_HZ:.3f} of 48 MHz): {what}"
        yield Figure(f"{name}_m0_load", cycles / PICO_HZ, "cycle model", detail, at_most=0.5)
        image_bytes, state_bytes = estimate["image_bytes"], estimate["state_bytes"]
        detail = f"{image_bytes} bytes of image and {state_bytes} of state"
        yield Figure(f"{name}_m0_kb", (image_bytes + state_bytes) / 1024, "cycle model", detail)
    detail = "the worst, of the load that train prints against the whole firmware's"
    yield Figure("m0_load_estimate_error", max(errors), "cycle model", detail, at_most=0.25)


def _firmware_cycles(model: Model, subject: Recording) -> float:
    """A second, while it decodes and sends its decisions."""
    with VirtualDevice(CountedM0) as device:
        device.bench.play(subject)
        client = Client(device)
        client.flash(model.image)
        client.start_live()
        client.decisions(_FILLING_S)
        assert isinstance(device.processor, CountedM0)
        device.processor.core.start_counting()
        if not client.decisions(_COUNTED_S):
            raise RuntimeError(f"{model.decoder} made no decision: {client.status()}")
        return device.processor.core.cycles() / _COUNTED_S
