"""The band power kernel against float64."""

import numpy as np
import pytest
from scipy import signal

from bdbci.decoders.bandpower import BandPower, FloatBandPower, mains_notches
from bdbci.decoders.walk import paper, search
from bdbci.errors import BdbciError
from bdbci.kernel import Kernel, to_params
from bdbci.recordings import open_recording
from bdbci.signals.feed import Feed, to_counts
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids
from bdbci_core.twins.bandpower import Bandpower
from testkit.cases import twin_output

FRONTEND = Frontend(("M1a", "M1b", "S1"), (0, 1, 2), 500.0, 25)
MATRIX = np.eye(3) - 0.27
DESIGNS = {
    "paper": BandPower(paper.BANDS_HZ, common_average=True),
    "unreferenced": BandPower(search.default_bands(500)),
    "default": BandPower(search.default_bands(500), mains_notches(60, 170, 500), matrix=MATRIX),
    "both mains": BandPower(search.default_bands(500), mains_notches(None, 170, 500), True),
}


def window_errors(design, counts, signal_uv):
    fixed = design.fixed_power(FRONTEND, counts)
    exact = FloatBandPower(design, 500.0, 3).run(signal_uv)
    found, wanted = (
        each[: len(each) // 15 * 15].reshape(-1, 15, *each.shape[1:]).sum(axis=1)
        for each in (fixed, exact)
    )
    return np.abs(found / wanted - 1)


@pytest.fixture(scope="module")
def ecog_uv(data_dir):
    feed = Feed(open_recording(data_dir / "ecog-fingers" / "fingers.edf"), FRONTEND)
    return np.concatenate([blocks for blocks, _ in feed.microvolts()])


@pytest.mark.parametrize("scale", [0.25, 1, 8])
@pytest.mark.parametrize("name", DESIGNS)
def test_real_ecog_is_within_one_percent_in_every_band(ecog_uv, name, scale):
    counts = to_counts(ecog_uv * scale, FRONTEND.uv_per_count)
    errors = window_errors(DESIGNS[name], counts, counts * FRONTEND.uv_per_count)
    assert (errors < 0.01).mean(axis=(0, 2)).min() >= 0.99


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("hz", [10, 16, 25, 38, 90, 140])
def test_a_full_scale_square_wave_is_measured_not_wrapped(name, hz):
    wave = np.where(np.sin(2 * np.pi * hz * np.arange(1500) / 500 + 0.1) > 0, 32767, -32768)
    counts = np.stack([wave, ~wave, ~wave], axis=1).astype(np.int16).reshape(-1, 25, 3)
    errors = window_errors(DESIGNS[name], counts, counts * FRONTEND.uv_per_count)
    nearest = np.argmin([abs(sum(band) / 2 - hz) for band in DESIGNS[name].bands_hz])
    assert errors[:, nearest].max() < 0.01


@pytest.mark.parametrize("name", DESIGNS)
def test_an_offset_changes_nothing(name):
    counts = np.random.default_rng(0).normal(0, 100, (40, 25, 3)).astype(np.int16)
    params = to_params(DESIGNS[name].quantise(FRONTEND)[0])
    plain, offset = (
        Kernel(kernel_ids.BANDPOWER, params).run(each, kernel_ids.RESUME).view(np.uint64)
        for each in (counts, counts + np.int16([30720, -30720, 20480]))
    )
    np.testing.assert_array_equal(offset, plain)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_worst_input_for_each_band_does_not_overflow(name):
    """The signs of the reversed impulse response give the largest output that there can be."""
    design = DESIGNS[name]
    params = to_params(design.quantise(FRONTEND)[0])
    for band in design.bands_hz:
        sections = signal.butter(2, band, "bandpass", fs=500, output="sos")
        for numerator in (sections[:, :3], [1, 0, 0]):
            sections[:, :3] = numerator
            signs = signal.sosfilt(sections, signal.unit_impulse(500))[::-1] > 0
            wave = np.where(signs, 32767, -32768)
            counts = np.stack([wave, ~wave, ~wave], axis=1).astype(np.int16).reshape(-1, 25, 3)
            expected = twin_output(Bandpower, params, counts, [0] * len(counts), "<u8")
            assert Kernel(kernel_ids.BANDPOWER, params).run(counts).tobytes() == expected


def test_precision_returns_after_a_huge_artifact():
    counts = np.random.default_rng(0).normal(0, 20, (300, 25, 3)).astype(np.int16)
    counts[5, :, 0] = np.tile([32767, 32767, -32768, -32768], 7)[:25]
    errors = window_errors(DESIGNS["paper"], counts, counts * FRONTEND.uv_per_count)
    assert errors[4:].max() < 0.01


def test_a_band_that_the_arithmetic_cannot_hold_is_refused():
    with pytest.raises(BdbciError, match=r"0\.1-0\.2 Hz is too low or too narrow"):
        BandPower(((0.1, 0.2),)).quantise(FRONTEND)
