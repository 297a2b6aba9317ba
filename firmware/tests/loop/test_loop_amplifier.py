"""The way from amplifier to decoder: fast settle, levels, rates and slices."""

import numpy as np
import pytest

from bdbci.bench.amplifier import white_noise
from bdbci.device.events import Decided, Levels, Signal, Train
from bdbci.device.session import Jobs
from bdbci_boards.virtual import calls
from bdbci_core.kernel_ids import NO_DECISION, UNFINISHED
from bdbci_core.runner import Runner
from bdbci_device.loop import SETTLE_US
from benchmarks.load_models import largest_image
from testkit.untrained import untrained_image


def after_a_train(rig, jobs):
    """The mean size of the signal in the first 0.3 s that may be decoded, with no subject."""
    rig.bench.amplifier.source = lambda frames, _: np.zeros((frames, 32), np.int16)
    run = rig.session.start(jobs)
    rig.session.events(2)
    rig.session.train("left", 1)
    events = rig.session.events(2)
    (train,) = (each for each in events if isinstance(each, Train) and not each.probe)
    blocks = [each for each in events if isinstance(each, Signal)]
    first = round((train.end_s + SETTLE_US / 1e6 - blocks[0].time_s) * run.rate_hz)
    counts = np.concatenate([each.counts for each in blocks])
    return np.abs(counts[first : first + 150].astype(float)).mean()


def test_fast_settle_removes_the_high_pass_filters_tail(watch):
    jobs, rigs = Jobs(stimulate=True, signal=True), [watch(), watch(), watch()]
    rigs[1].bench.handlers[calls.AMPLIFIER_SETTLE] = lambda *_: None
    settled, unsettled = after_a_train(rigs[0], jobs), after_a_train(rigs[1], jobs)
    assert settled < unsettled / 5
    # A recording with no decoder is left as it is.
    assert after_a_train(rigs[2], Jobs(decode=False, stimulate=True, signal=True)) == unsettled


@pytest.mark.parametrize("target", ["cpython", "m0"])
def test_levels_are_each_inputs_range_twice_a_second(watch, target):
    rig = watch(target)
    rig.session.start(Jobs(signal=True, levels=True))
    events = rig.session.events(2.05)
    blocks = {each.time_s: each.counts for each in events if isinstance(each, Signal)}
    levels = [each for each in events if isinstance(each, Levels)]
    assert len(levels) == 4
    for each in levels:
        true = np.ptp(blocks[each.time_s].astype(float), axis=0)
        assert np.all((each.range_counts <= true) & (each.range_counts >= 0.94 * true - 1))


@pytest.mark.parametrize("rate_hz", [200, 1280, 2000])
def test_slow_and_fast_sampling_lose_no_block(watch, rate_hz):
    rig = watch("m0")
    rig.bench.amplifier.source = white_noise()
    rig.session.configure(untrained_image(rate_mhz=1000 * rate_hz))
    run = rig.session.start(Jobs(signal=True))
    events = rig.session.events(1.01)
    blocks = [each.block for each in events if isinstance(each, Signal)]
    assert blocks == list(range(rate_hz // run.block_frames))
    assert any(isinstance(each, Decided) for each in events)
    assert (rig.session.status().overruns, rig.session.status().fault) == (0, None)


def test_a_large_model_is_decoded_in_slices_only_when_swings_must_be_answered(watch, monkeypatch):
    step, statuses = Runner.step, []

    def watched_step(runner, flags):
        step(runner, flags)
        statuses.append(runner.output[0])

    rig = watch()
    rig.session.configure(largest_image())
    monkeypatch.setattr(Runner, "step", watched_step)
    for jobs, sliced in ((Jobs(step=True), False), (Jobs(step=True, stimulate=True), True)):
        statuses.clear()
        rig.session.start(jobs)
        decided = [each for each in rig.session.events(4) if isinstance(each, Decided)]
        assert rig.session.stop().overruns == 0
        assert (UNFINISHED in statuses) == sliced
        assert 0 < len(decided) == sum(each not in (NO_DECISION, UNFINISHED) for each in statuses)
        rig.session.events(3)
