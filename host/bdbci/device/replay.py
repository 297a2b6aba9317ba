"""Streaming a recording through a device's decoder, in place of its amplifier."""

from typing import NamedTuple

import numpy as np

from bdbci.device.client import Client
from bdbci.errors import BdbciError
from bdbci.evaluation import check_signal
from bdbci.feed import Feed
from bdbci.frontend import Frontend
from bdbci.progress import progress_bar
from bdbci.recordings import Recording
from bdbci.trace import Trace
from bdbci_core.image import Image, ImageError
from bdbci_core.kernel_ids import DECISION_WORDS


class Replayed(NamedTuple):
    trace: Trace
    model_id: str
    warnings: list[str]


def replay(
    client: Client, recording: Recording, start_s: float = 0.0, stop_s: float | None = None
) -> Replayed:
    """The decisions of the device's own model, which says what channels it needs."""
    data = client.read_model()
    try:
        image = Image(data)
    except ImageError as error:
        raise BdbciError(f"cannot use the device's model: {error}. Flash it again.") from error
    feed = Feed(recording, Frontend.from_image(data), start_s, stop_s)
    stream = client.start_replay(image)
    outputs = bytearray()
    with progress_bar("replaying", feed.n_blocks) as bar:
        for blocks, flags in feed.counts():
            outputs += stream.run(blocks.astype("<i2").tobytes(), flags)
            bar.update(len(blocks))
    client.stop()
    trace = Trace.from_decisions(np.frombuffer(outputs, "<i4").reshape(-1, DECISION_WORDS), feed)
    return Replayed(trace, image.model_id, [*recording.warnings, *check_signal(trace, feed)])
