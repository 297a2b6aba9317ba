"""liblsl reads its configuration once, so no other test may load it."""

import secrets
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from bdbci.bench.trial import bench_stimulation
from bdbci.decoders.walk.subject import CHANNELS, simulated_recording
from bdbci.device import connect
from bdbci.device.session import Jobs, Session
from bdbci.errors import BdbciError
from bdbci.lsl import inlet
from bdbci.lsl.library import load_pylsl
from bdbci.lsl.outlets import Outlets
from bdbci.models.evaluation import evaluate
from bdbci.runs.controller import Run
from bdbci.runs.reader import read_log
from bdbci.signals.feed import Feed

LOOPBACK_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
AddressesOverride = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
SessionID = %s
[log]
level = -2
"""
PATIENCE_S = 120  # Only a failing test waits for so long.


@pytest.fixture(scope="module", autouse=True)
def lsl(tmp_path_factory):
    assert "pylsl" not in sys.modules
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text(LOOPBACK_ONLY % secrets.token_hex(8))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(path))
        patch.setattr(inlet, "_SEARCH_S", PATIENCE_S)
        yield load_pylsl()


def reader_of(lsl, name):
    (info,) = lsl.resolve_byprop("name", name, 1, PATIENCE_S)
    reader = lsl.StreamInlet(info, recover=False)
    reader.open_stream(PATIENCE_S)
    return reader


def outlet_of(lsl, name, labels, unit="microvolts", rate_hz=500):
    info = lsl.StreamInfo(name, "EEG", len(labels), rate_hz, "double64", name)
    info.set_channel_labels(list(labels))
    info.set_channel_units(unit)
    return lsl.StreamOutlet(info)


@contextmanager
def streaming(outlet, signal):
    """Sends the signal over and over, at about its own pace."""
    done = threading.Event()

    def send():
        start_s, sent = time.monotonic(), 0
        while not done.wait(0.02):
            chunk = signal.take(range(sent, sent + 10), axis=0, mode="wrap")
            outlet.push_chunk(chunk, start_s + (sent + 9) / 500)
            sent += 10

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def test_published_streams_equal_the_log(lsl, plug, tmp_path, monkeypatch):
    rig = plug()
    monkeypatch.setattr(lsl, "local_clock", lambda: 1000 + rig.device.bench.amplifier.running_s())
    with Run(rig.session, Jobs(signal=True), tmp_path / "run", duration_s=11) as run:
        outlets = Outlets("walk", run.header)
        signal, decisions, markers = (
            reader_of(lsl, f"walk-{part}") for part in ("signal", "decisions", "markers")
        )
        run.note("gr\xf6\xdfer")
        while run.time_s < 10.5:
            outlets.publish(run, run.poll())
        log = read_log(run.path)
    assert signal.info().get_channel_labels() == log.header.channels
    found_uv, stamps_s = signal.pull_chunk(PATIENCE_S, 5000)
    np.testing.assert_allclose(found_uv, log.counts(0, 100)[0] * 0.195, rtol=1e-6)
    np.testing.assert_allclose(stamps_s, 1000 + np.arange(5000) / 500, atol=1e-3, rtol=0)
    rows, stamps_s = decisions.pull_chunk(PATIENCE_S, 20)
    np.testing.assert_array_equal(np.array(rows)[:, 0], log.trace.value[:20])
    np.testing.assert_allclose(stamps_s, 1000 + log.trace.time_s[:20], atol=1e-3, rtol=0)
    texts, stamps_s = markers.pull_chunk(PATIENCE_S, 3)
    assert texts == [["idle"], ["note: gr\xf6\xdfer"], ["move"]]
    assert stamps_s[2] == pytest.approx(1010, abs=0.01)
    outlets.close()


def test_a_stream_reads_in_microvolts_with_its_gaps_and_stalls(lsl, monkeypatch):
    outlet = outlet_of(lsl, "it's mine", ["C3", "EMG", "C4"], "millivolts")
    stream = inlet.open_stream("it's mine")
    assert (stream.channels, stream.brain_channels) == (("C3", "EMG", "C4"), (0, 2))
    monkeypatch.setattr(inlet, "_STALLED_S", PATIENCE_S)
    sent = np.arange(300.0).reshape(100, 3)
    outlet.push_chunk(sent[:50], 10.0)
    outlet.push_chunk(sent[50:], 10.3)
    expected = 1000 * np.vstack([sent[:50], np.full((100, 3), np.nan), sent[50:]]).T[[0, 2]]
    found = [stream.read([0, 2], first, first + 50) for first in range(1, 200, 50)]
    np.testing.assert_array_equal(np.hstack(found), expected)
    monkeypatch.setattr(inlet, "_STALLED_S", 0)
    assert np.isnan(stream.read([0], 201, 251)).all()


def test_unusable_streams_are_refused(lsl, cli, monkeypatch):
    _kept = [outlet_of(lsl, "bare", ["C3"], "?"), outlet_of(lsl, "odd", ["C3"], rate_hz=0)]
    with pytest.raises(BdbciError, match="Give --units"):
        inlet.open_stream("bare")
    assert inlet.open_stream("bare", scale=0.5).brain_channels == (0,)
    with pytest.raises(BdbciError, match="no regular samples"):
        inlet.open_stream("odd")
    monkeypatch.setattr(inlet, "_SEARCH_S", 0)
    assert "no stream named absent" in cli("emulate", "--recording", "lsl:absent").err
    assert "Give --stop" in cli("replay", "lsl:bare").err
    monkeypatch.setitem(sys.modules, "pylsl", None)
    assert 'pip install ".[lsl]"' in cli("emulate", "--recording", "lsl:bare").err


def test_a_stream_feeds_the_emulator_and_a_replay(lsl, cli, spawn, walk_model, tmp_path):
    subject, path = simulated_recording(20, session=1), tmp_path / "run"
    moving_uv = subject.read(range(32), 7000, 9000).T
    with streaming(outlet_of(lsl, "amp", CHANNELS[::-1]), moving_uv[:, ::-1].copy()):
        port = spawn("emulate", "--recording", "lsl:amp").stdout.readline().strip()
        with connect(port) as client:
            Session(client, impedance_log=None).configure(walk_model.image, bench_stimulation())
        run = spawn("run", "--port", port, "-o", path, "--duration", 3, "--lsl", "--lsl-wait", 99)
        readers = [reader_of(lsl, f"bdbci-{part}") for part in ("markers", "signal", "decisions")]
        assert readers[0].pull_sample(PATIENCE_S)[0] == ["idle"]
        assert run.wait() == 0
        trace = tmp_path / "trace.csv"
        assert cli("replay", "lsl:amp", "--port", port, "--stop", 3, "--trace", trace).code == 0
    assert evaluate(subject, walk_model, start_s=14, stop_s=18).trace.state[-1] == 1
    log = read_log(path)
    assert log.header.simulated
    assert log.trace.state.any()
    assert np.loadtxt(trace, delimiter=",", skiprows=1)[:, 2].any()
    assert cli("status", "--port", port, "--json").json["stimulation"]["left"]["pulses"] == 0


def test_a_block_at_a_time_gives_the_same_signal(walk_model):
    faster = replace(simulated_recording(6), rate_hz=512)
    whole, live = (
        np.vstack([blocks for blocks, _ in Feed(each, walk_model.frontend).microvolts()])
        for each in (faster, replace(faster, live=True))
    )
    np.testing.assert_allclose(live, whole, atol=1e-9)
