"""The cleaning kernel: its twin, its checks and its status."""

import numpy as np
import pytest

import bdbci_kernels
from bdbci.duplex import Train, clean
from bdbci.duplex.calibration import BOTH, PROJECTION, TEMPLATES
from bdbci.duplex.pwnp import fit_projection
from bdbci.duplex.running import kernel_input
from bdbci.duplex.trains import during
from bdbci.errors import BdbciError
from bdbci.kernel import Kernel
from bdbci_core.kernel_ids import (
    CLEAN,
    CLEAN_ACTIVE,
    CLEAN_RESIDUAL,
    CLEAN_SATURATED,
    CLEAN_UNTRUSTED,
    SPOILT,
)
from bdbci_core.twins.clean import Clean
from testkit.cases import CASES, twin_output

LEG = 10 + 8  # the word at which the first leg begins, with 8 channels
MIX, SOURCE = LEG + 12, LEG + 12 + 21 + 387 + 24


@pytest.fixture
def walk(scene):
    return scene(variation=0.02)


@pytest.fixture
def params(walk):
    return walk.cleaners()[BOTH].params


@pytest.mark.parametrize("seed", range(30))
def test_the_twin_agrees_on_hard_cases(seed):
    case = CASES["clean"](seed)
    assert case.run_on_host() == case.expected


def test_the_twin_agrees_on_a_fitted_cleaner(walk, params):
    inputs = kernel_input(params, walk.blocks, walk.trains)[8:45]
    expected = twin_output(Clean, params, inputs, [0] * len(inputs), "<i2")
    assert Kernel(CLEAN, params).run(inputs).tobytes() == expected


def test_without_stimulation_even_a_railed_signal_passes_unchanged(params):
    blocks = np.random.default_rng(0).integers(-32768, 32768, (5, 50, 8), np.int16)
    cleaned, status = clean(params, blocks, [])
    np.testing.assert_array_equal(cleaned, blocks)
    assert not status.any()


def test_it_comes_to_rest_after_a_train(walk, params):
    cleaned, status = clean(params, walk.truth, [Train(0, 1_000_000, 3334, 150)])
    assert (status[10:25] & CLEAN_ACTIVE).all()
    assert not status[45:].any()
    np.testing.assert_array_equal(cleaned[45:], walk.truth[45:])


def test_null_projection_matches_its_float_definition(walk):
    frontend, counts, trains = walk.calibration
    pulsing = during([t for t in trains if t.leg == 0], len(counts), frontend.rate_hz, 0, 0)
    definition = fit_projection(counts[:5000] * 1.0, counts[pulsing] * 1.0, most_rank=4)
    cleaned, _ = clean(walk.cleaners()[PROJECTION].params, walk.blocks, walk.trains)
    first_train = slice(11, 18)
    wanted = definition.apply(walk.blocks[first_train] * 1.0)
    assert np.std(cleaned[first_train] - wanted) < 0.01 * wanted.std()


@pytest.mark.parametrize("rail", [25_642, -25_642])
def test_one_saturated_sample_is_untrusted_for_a_second(walk, params, rail):
    blocks = walk.blocks.copy()
    blocks[14, 49, 7] = rail
    _, status = clean(params, blocks, walk.trains)
    assert list(np.flatnonzero(status & CLEAN_SATURATED)) == list(range(14, 24))
    assert not (status[25:] & CLEAN_UNTRUSTED).any()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda train: train._replace(first_us=train.first_us + 1500),
        lambda train: train._replace(period_us=30_000),
        lambda train: train._replace(period_us=0, pulses=1),
        lambda train: train._replace(leg=2),
    ],
)
def test_a_train_that_is_not_as_calibrated_is_untrusted_at_once(walk, params, spoil):
    _, status = clean(params, walk.blocks, [spoil(walk.trains[0])])
    assert status[10] & CLEAN_RESIDUAL
    assert not (status[:9] & CLEAN_UNTRUSTED).any()


@pytest.mark.parametrize(
    ("channels", "times_the_limit", "untrusted"),
    [(1, 4, False), (2, 4, True), (8, 0.3, False), (1, 24, True)],
)
def test_noise_must_be_wide_or_gross_to_be_untrusted(walk, channels, times_the_limit, untrusted):
    params = walk.cleaners()[TEMPLATES].params
    limits = np.frombuffer(params, "<i4")[10 : 10 + channels]
    blocks = walk.blocks.copy()
    blocks[14, ::2, :channels] += np.sqrt(times_the_limit * limits / 25).astype(np.int16)
    assert bool(clean(params, blocks, walk.trains)[1][14] & CLEAN_RESIDUAL) == untrusted


def test_a_leg_that_was_not_calibrated_is_untrusted(scene):
    walk = scene(channels=3, legs=(1,))
    _, status = clean(walk.cleaners()[TEMPLATES].params, walk.blocks, walk.trains)
    left, right = (slice(t.first_us // 100_000 + 1, t.last_us // 100_000) for t in walk.trains[:2])
    assert (status[left] & CLEAN_RESIDUAL).all()
    assert (status[right] == CLEAN_ACTIVE).all()


def test_tracking_follows_a_gain_that_has_changed_unless_the_blocks_are_spoilt(walk):
    params = walk.cleaners()[TEMPLATES].params
    louder = np.rint(walk.truth + 1.15 * (walk.blocks - walk.truth * 1.0)).astype(np.int16)
    inputs = kernel_input(params, louder, walk.trains)
    errors = []
    for flags in (0, SPOILT):
        cleaned = Kernel(CLEAN, params).run(inputs, flags).view(np.int16)[:, :400]
        errors.append(np.diff(cleaned.reshape(louder.shape) - walk.truth * 1.0, axis=1).std())
    assert errors[0] < 0.2 * errors[1]


@pytest.mark.parametrize(
    ("word", "value"),
    [
        *[(0, 0), (0, 65), (1, 1), (1, 65), (2, 127_999), (3, 4000), (3, 16_100), (4, 0)],
        *[(5, 32_769), (6, 32_768), (7, 0), (8, 241), (9, 0), (9, 2)],
        *[(LEG, 999), (LEG + 1, 5), (LEG + 2, 5), (LEG + 2, -1), (LEG + 3, 4097)],
        *[(LEG + 4, 0), (LEG + 8, 0), (MIX, -0x7FFF8000), (SOURCE, -0x7FFF8000)],
        *[(SOURCE + 4, 32_768), (SOURCE + 5, -0x7FFF8000)],
    ],
)
def test_parameters_out_of_range_are_refused(params, word, value):
    words = np.frombuffer(params, "<i4").copy()
    assert words[LEG + 2] >= 1
    words[word] = value
    with pytest.raises(ValueError, match="bad kernel parameters"):
        bdbci_kernels.sizes(CLEAN, words)


def test_parameters_of_any_other_length_are_refused(params):
    words = np.frombuffer(params + bytes(4), "<i4")
    for length in {*range(1, len(words) + 1)} - {len(words) - 1}:
        with pytest.raises(ValueError, match="bad kernel parameters"):
            bdbci_kernels.sizes(CLEAN, words[:length].copy())


def test_the_host_refuses_what_the_kernel_cannot_be_given(walk, params):
    with pytest.raises(BdbciError, match="fitted to 50 frames of 8 channels"):
        clean(params, walk.blocks[:, :, :3], [])
    with pytest.raises(BdbciError, match="more than 4 trains"):
        clean(params, walk.blocks, [Train(0, 3334 * i, 3334, 1) for i in range(5)])
