"""The simulated subject that fits a model, and a model that fits a simulated subject."""

import math
from dataclasses import replace

from bdbci.decoders import DECODERS, WRAPPERS, find_decoder, find_wrapper
from bdbci.decoders.interface import DeviceDecoder, Request
from bdbci.models.model import Model
from bdbci.models.training import train
from bdbci.notes import Notes
from bdbci.recordings import Recording
from bdbci.recordings.recording import plain_name
from bdbci.recordings.resampling import stretched
from bdbci.signals.frontend import DEVICE_RATE_HZ, Frontend


def subject_for(
    image: bytes,
    usual: str,
    duration_s: float,
    session: int,
    resting: bool,
    cues_s: tuple[float, float],
) -> Recording:
    """That of the image's decoder, or else that of the decoder `usual`.

    A model with other channels than its decoder's subject may have been trained on a run of the
    bench with no model. So it gets the usual subject too, unless that is too slow for it.
    """

    def the_usual() -> Recording:
        # A decoder that runs on the host has no subject for the amplifier.
        names = (usual, *DECODERS)
        decoder = next(d for d in map(find_decoder, names) if isinstance(d, DeviceDecoder))
        return _recordable(decoder.subject(duration_s, session, resting, cues_s))

    notes = Notes.from_image(image)
    if notes.decoder not in DECODERS or not isinstance(find_decoder(notes.decoder), DeviceDecoder):
        return the_usual()
    frontend = Frontend.from_image(image)
    inner = frontend.first(len(frontend.channels) - notes.wrapper_channels)
    subject = find_decoder(notes.decoder).subject(duration_s, session, resting, cues_s)
    if not set(map(plain_name, inner.channels)) <= set(map(plain_name, subject.channels)):
        other = the_usual()
        subject = other if other.rate_hz >= frontend.rate_hz else subject
    for name in (each for each in notes.wrappers if each in WRAPPERS):
        added = frontend.channels[len(inner.channels) :]
        subject = find_wrapper(name).subject(subject, added, session)
    return subject


def _recordable(subject: Recording) -> Recording:
    """At no less than the rate of a device with no model."""
    step = subject.rate_hz / DEVICE_RATE_HZ
    if step >= 1:
        return subject
    read = stretched(subject.read, subject.n_samples, step, [False] * len(subject.channels))
    return replace(
        subject, rate_hz=DEVICE_RATE_HZ, n_samples=int(subject.n_samples / step), read=read
    )


def train_example(name: str, wrapper: str | None = None, longest_s: float = math.inf) -> Model:
    """A decoder trained on its own simulated subject."""
    decoder = find_decoder(name)
    example = decoder.example()
    subject = decoder.subject(
        min(example.training_s, longest_s), 0, example.resting, example.cues_s
    )
    options = dict(example.options)
    if wrapper:
        added = find_wrapper(wrapper)
        options |= added.example()
        subject = added.subject(subject, added.channels(Request(options=options)), 0)
    return train(subject, decoder=name, **options)
