"""Fitting a cleaner, judged on another day's signal, whose truth is known."""

import numpy as np
import pytest
from scipy import signal

from bdbci.duplex import CALIBRATION_S, DuplexRefusedError, calibration_plan, clean, fit_cleaner
from bdbci.duplex.calibration import BOTH, PROJECTION, TEMPLATES, choose
from bdbci.errors import BdbciError
from bdbci_core.kernel_ids import CLEAN_UNTRUSTED

BETA, GAMMA = (13, 45), (70, 170)


def change_db(blocks, truth, band_hz, rate_hz=500):
    """Of each channel's power."""
    sections = signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
    found, wanted = (
        signal.sosfilt(sections, each.reshape(-1, each.shape[2]), axis=0).var(axis=0)
        for each in (blocks, truth)
    )
    return 10 * np.log10(found / wanted)


def cleaned_by(walk, cleaner):
    return clean(cleaner.params, walk.blocks, walk.trains)[0]


@pytest.mark.parametrize(("channels", "hz"), [(1, 300), (3, 100), (8, 100), (8, 300)])
def test_every_band_keeps_its_power(scene, channels, hz):
    walk = scene(channels=channels, hz=hz)
    cleaner = fit_cleaner(*walk.calibration)
    cleaned, status = clean(cleaner.params, walk.blocks, walk.trains)
    assert change_db(walk.blocks, walk.truth, GAMMA).max() > 15
    assert np.abs(change_db(cleaned, walk.truth, BETA)).max() < 0.3
    assert np.abs(change_db(cleaned, walk.truth, GAMMA)).max() < 0.7
    assert not (status & CLEAN_UNTRUSTED).any()
    assert cleaner.suppression_db > 25
    assert abs(cleaner.residual_db) < 1


def test_lines_that_alias_into_beta_at_a_low_rate_are_removed(scene):
    walk = scene(rate_hz=160.0)
    cleaned = cleaned_by(walk, fit_cleaner(*walk.calibration))
    assert change_db(walk.blocks, walk.truth, BETA, 160).max() > 15
    assert np.abs(change_db(cleaned, walk.truth, BETA, 160)).max() < 1


def test_projection_is_added_for_unsteady_pulses_and_spares_beta(scene):
    walk = scene(variation=0.02)
    cleaners = walk.cleaners()
    assert choose(list(cleaners.values())).method == BOTH
    templates, both, nulled = (cleaned_by(walk, cleaners[m]) for m in (TEMPLATES, BOTH, PROJECTION))
    assert change_db(templates, walk.truth, GAMMA).max() > 2
    assert np.abs(change_db(both, walk.truth, GAMMA)).max() < 1
    assert change_db(both, walk.truth, BETA).min() > -0.3
    assert change_db(nulled, walk.truth, BETA).min() < -1


def test_a_saturated_amplifier_is_refused_by_channel(scene):
    with pytest.raises(
        DuplexRefusedError, match=r"saturates: L\d.*linear to 5000 uV.*interleaving"
    ):
        fit_cleaner(*scene(channels=3, rms_uv=5000).calibration)


def test_pulse_times_that_are_wrong_are_refused(scene):
    frontend, counts, trains = scene(channels=3, hz=100).calibration
    errors_us = np.random.default_rng(0).integers(-900, 900, len(trains))
    wrong = [
        t._replace(first_us=t.first_us + int(e)) for t, e in zip(trains, errors_us, strict=True)
    ]
    with pytest.raises(DuplexRefusedError, match="cannot be removed well enough"):
        fit_cleaner(frontend, counts, wrong)


def test_a_constant_error_in_the_times_is_learnt(scene):
    frontend, counts, trains = scene(channels=3, hz=100).calibration
    for error_us in (-400, 400):
        shifted = [train._replace(first_us=train.first_us + error_us) for train in trains]
        assert abs(fit_cleaner(frontend, counts, shifted).residual_db) < 1


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c, t: (c * 1.0, t), "int16 counts"),
        (lambda c, t: (c[:, :2], t), "3 channels"),
        (lambda c, t: (c[:10_000], t), "the end at 20.0 s"),
        (lambda c, t: (c * np.int16([1, 0, 1]), t), "L2 is flat"),
        (lambda c, t: (c, []), "left leg has 0 trains"),
        (lambda c, t: (c, t[:17]), "right leg has 8 trains"),
        (lambda c, t: (c, [t[0]._replace(period_us=9000), *t[1:]]), r"\[9000, 10000\]"),
        (lambda c, t: (c, [t[0]._replace(first_us=0), *t[1:]]), "4 s of rest"),
        (lambda c, t: (c, [t[0]._replace(leg=2), *t[1:]]), "leg 0 or 1"),
        (lambda c, t: (c, [t[0]._replace(pulses=75), *t[1:]]), "follows a gap of 0.06 s"),
    ],
)
def test_an_unsound_calibration_is_refused(scene, spoil, message):
    frontend, counts, trains = scene(channels=3, hz=100).calibration
    with pytest.raises(BdbciError, match=message) as refusal:
        fit_cleaner(frontend, *spoil(counts, trains))
    assert not isinstance(refusal.value, DuplexRefusedError)


@pytest.mark.parametrize("legs", [(0, 1), (1,)])
def test_the_plan_keeps_to_the_duty_limit_and_visits_every_phase(legs):
    plan = np.array(calibration_plan(legs))
    assert plan[-1, 0] + plan[-1, 2] < CALIBRATION_S
    assert plan[:, 2].sum() <= (CALIBRATION_S - plan[0, 0]) / 2 + 1e-9
    for leg in legs:
        phases = np.sort(plan[plan[:, 1] == leg, 0] * 500 % 1)
        assert np.diff(phases, append=phases[0] + 1).max() < 0.1
