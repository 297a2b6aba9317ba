"""Streaming a recording through a device's decoder, in place of its amplifier."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders import find_decoder
from bdbci.decoders.interface import HostDecoder
from bdbci.device.client import Client
from bdbci.errors import BdbciError
from bdbci.models.evaluation import check_signal
from bdbci.models.model import Model, check_model_file
from bdbci.notes import Notes
from bdbci.progress import progress_bar
from bdbci.recordings import Recording
from bdbci.scores.trace import Trace
from bdbci.signals.feed import Feed
from bdbci.signals.frontend import Frontend
from bdbci_core.image import Image, ImageError
from bdbci_core.kernel_ids import DECISION_WORDS, STATE, VALUE, VALUE_ONE


class Replayed(NamedTuple):
    trace: Trace
    model_id: str
    warnings: list[str]


def replay(
    client: Client,
    recording: Recording,
    start_s: float = 0.0,
    stop_s: float | None = None,
    model: Model | None = None,
) -> Replayed:
    """The decisions of the device's own model, which says what channels it needs.

    `model` must be the same one. It is needed for a decoder that runs on the host, whose set-points
    are what the device is then given.
    """
    data = client.read_model()
    try:
        image = Image(data)
    except ImageError as error:
        raise BdbciError(f"cannot use the device's model: {error}. Flash it again.") from error
    notes = Notes.from_image(data)
    check_model_file(image, model)
    if model and isinstance(decoder := find_decoder(model.decoder), HostDecoder):
        decoded = decoder.decode(model, recording, start_s, stop_s, "fixed")
        blocks = decoder.set_points(model, decoded)
        words = _stream(client, image, [(blocks, 0)], len(blocks))
        value = notes.scale.value(words[:, VALUE] / VALUE_ONE)
        trace = replace(decoded, value=value, state=words[:, STATE].astype(np.int8))
        return Replayed(trace, image.model_id, list(decoder.reading_warnings(recording)))
    feed = Feed(recording, Frontend.from_image(data), start_s, stop_s)
    trace = Trace.from_decisions(
        _stream(client, image, feed.counts(), feed.n_blocks), feed, notes.scale
    )
    return Replayed(trace, image.model_id, [*recording.warnings, *check_signal(trace, feed)])


def _stream(
    client: Client, image: Image, runs: Iterable[tuple[NDArray[np.int16], int]], n_blocks: int
) -> NDArray[np.int32]:
    stream, outputs = client.start_replay(image), bytearray()
    with progress_bar("replaying", n_blocks) as bar:
        for blocks, flags in runs:
            outputs += stream.run(blocks.astype("<i2").tobytes(), flags)
            bar.update(len(blocks))
    client.stop()
    return np.frombuffer(outputs, "<i4").reshape(-1, DECISION_WORDS)
