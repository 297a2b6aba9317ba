"""Every row of the tables of decoders and wrappers, trained once on its simulated subject."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import mne
import numpy as np
import pytest

from bdbci.bench.subjects import subject_for, train_example
from bdbci.bench.trial import whole_bench
from bdbci.bench.virtual_device import VirtualDevice
from bdbci.decoders import DECODERS, WRAPPERS, find_decoder
from bdbci.decoders.interface import HostDecoder
from bdbci.models.evaluation import evaluate
from bdbci.signals.feed import Feed

_ROWS = [(name, None) for name in DECODERS] + [("threshold", name) for name in WRAPPERS]
_TRAINING_S, _TEST_S = 120.0, 40.0


def _held(recording):
    """In memory, since a subject is made anew each time that it is read."""
    signal = recording.read(range(len(recording.channels)), 0, recording.n_samples)
    return _with_signal(recording, signal), signal


def _with_signal(recording, signal):
    return replace(recording, read=lambda picks, first, end: signal[list(picks), first:end])


def _write(recording, signal, path):
    kinds = ["ecog" if i in recording.brain_channels else "eog" for i in range(len(signal))]
    info = mne.create_info(list(recording.channels), recording.rate_hz, kinds)
    raw = mne.io.RawArray(signal * 1e-6, info, verbose="error")
    if recording.labels:
        names, starts_s, stops_s = zip(*recording.labels, strict=True)
        lengths_s = np.subtract(stops_s, starts_s)
        raw.set_annotations(mne.Annotations(starts_s, lengths_s, names), verbose="error")
    raw.save(path, fmt="double", verbose="error")


@cache
def _trained(name, wrapper, folder):
    model, decoder = train_example(name, wrapper, _TRAINING_S), find_decoder(name)
    cues_s = decoder.example().cues_s
    on_host, later = isinstance(decoder, HostDecoder), (_TEST_S, 1, False, cues_s)
    subject = decoder.subject(*later) if on_host else subject_for(model.image, name, *later)
    recording, signal = _held(subject)
    stem = folder / f"{name}-{wrapper}"
    model.save(f"{stem}.npz")
    _write(recording, signal, f"{stem}_raw.fif")
    result = evaluate(recording, model)
    if on_host:
        blocks = decoder.set_points(model, result.trace)
    else:
        blocks = np.concatenate([each for each, _ in Feed(recording, model.frontend).counts()])
    return SimpleNamespace(
        name=name,
        model=model,
        on_host=on_host,
        cues_s=cues_s,
        recording=recording,
        signal=signal,
        with_signal=lambda other: _with_signal(recording, other),
        result=result,
        blocks=blocks,  # what the device's kernel is given
        model_path=f"{stem}.npz",
        recording_path=f"{stem}_raw.fif",
    )


@pytest.fixture(params=_ROWS, ids=lambda row: "+".join(filter(None, row)))
def trained(request, tmp_path_factory):
    """A model, and a later session of its subject."""
    return _trained(*request.param, tmp_path_factory.getbasetemp())


@pytest.fixture
def example_model(tmp_path_factory):
    return lambda name: _trained(name, None, tmp_path_factory.getbasetemp()).model


@pytest.fixture
def device(monkeypatch, tmp_path):
    """The bench of `bdbci emulate`, which commands reach in this process on any --port."""
    monkeypatch.setenv("BDBCI_IMPEDANCE_LOG", str(tmp_path / "impedance.jsonl"))
    monkeypatch.setenv("BDBCI_PORT", "virtual")
    monkeypatch.setattr("bdbci.runs.writer.SYNCHRONOUS", "OFF")
    with VirtualDevice("cpython", whole_bench()) as virtual:
        port = SimpleNamespace(
            name=virtual.name,
            now_s=virtual.now_s,
            read=virtual.read,
            write=virtual.write,
            close=lambda: None,
        )
        monkeypatch.setattr("bdbci.device.client.SerialPort", lambda _: port)
        yield virtual
