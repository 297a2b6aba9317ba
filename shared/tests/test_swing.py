import numpy as np
import pytest

from bdbci_core.swing import END, ONSET, Mounting, SwingDetector

RATE_HZ = 100
STRIDE_S = 5.0
ONSETS_S = 3.0 + STRIDE_S * np.arange(8)
TIME_S = np.arange(0, 45, 1 / RATE_HZ)


def turns(delay_s, length_s, peak_dps):
    phase = (TIME_S[:, None] - ONSETS_S - delay_s) / length_s
    return peak_dps * np.where((phase >= 0) & (phase < 1), np.sin(np.pi * phase), 0).sum(axis=1)


GAITS = {
    "swing alone": turns(0, 1.2, 60),
    "shank": turns(0, 1.2, 60) - turns(1.2, 3.8, 60 * 1.2 / 3.8),
    "foot": turns(0, 1.2, 60) - turns(-0.6, 0.6, 80) - turns(1.2, 0.4, 60),
}


def noise(sd_dps=0.5):
    return np.random.default_rng(0).normal(0, sd_dps, len(TIME_S))


def detect(rate_dps, sign=1, time_s=TIME_S):
    detector = SwingDetector(sign)
    events = np.array(list(map(detector.update, rate_dps, np.diff(time_s, prepend=time_s[0]))))
    return time_s[events == ONSET], time_s[events == END]


@pytest.mark.parametrize("gait", GAITS)
@pytest.mark.parametrize(("sign", "bias_dps"), [(1, 0), (-1, 12), (1, -12)])
def test_slow_swings_are_found_whatever_the_mounting_and_bias(gait, sign, bias_dps):
    rate_dps = sign * GAITS[gait] + bias_dps + noise()
    mounting = Mounting()
    for sample in rate_dps:
        mounting.update(sample, 1 / RATE_HZ)
    assert mounting.sure_sign() == sign
    onsets_s, ends_s = detect(rate_dps, sign)
    assert len(onsets_s) == len(ONSETS_S)
    late_s = onsets_s - ONSETS_S
    assert 0 < late_s.min() <= late_s.max() < 0.3  # the first, from standing, is the latest
    assert np.median(late_s) < 0.07
    assert ends_s == pytest.approx(ONSETS_S + 1.2, abs=0.05)


@pytest.mark.parametrize("gait", GAITS)
def test_with_no_sign_nothing_is_reported_until_three_swings_agree(gait):
    onsets_s, _ = detect(-GAITS[gait] + noise(), sign=0)
    assert onsets_s == pytest.approx(ONSETS_S[3:], abs=0.3)


def test_a_third_of_the_samples_may_be_dropped():
    kept = np.random.default_rng(1).random(len(TIME_S)) > 1 / 3
    onsets_s, _ = detect((GAITS["foot"] + noise())[kept], time_s=TIME_S[kept])
    assert onsets_s == pytest.approx(ONSETS_S, abs=0.1)


def test_a_long_gap_ends_a_swing_and_does_not_begin_another():
    kept = (TIME_S < 3.3) | (TIME_S > 3.85)
    onsets_s, ends_s = detect(GAITS["foot"][kept], time_s=TIME_S[kept])
    assert onsets_s == pytest.approx(ONSETS_S, abs=0.1)
    assert ends_s[0] == pytest.approx(3.86, abs=0.011)


def test_a_leg_that_turns_for_ever_is_one_bounded_swing():
    onsets_s, ends_s = detect(np.where(TIME_S > 2, 50.0, 0.0))
    assert ends_s - onsets_s == pytest.approx([4.0], abs=0.02)


@pytest.mark.parametrize(
    "rate_dps",
    [
        noise(5),
        noise() + 20,
        noise() + TIME_S / 3,
        noise() + 8 * np.sin(2 * np.pi * 0.4 * TIME_S),
        noise() + 30 * np.sin(2 * np.pi * 8 * TIME_S),
        noise() + 400 * (np.arange(len(TIME_S)) % 170 == 0),
    ],
    ids=["noise", "bias", "drift", "sway", "tremor", "knocks"],
)
def test_standing_is_silent(rate_dps):
    assert len(detect(rate_dps)[0]) == len(detect(rate_dps, -1)[0]) == 0


def test_a_recording_that_starts_in_a_walk_does_not_take_the_stance_for_a_bias():
    late = TIME_S > 3.5
    onsets_s, _ = detect((GAITS["shank"] + noise())[late], time_s=TIME_S[late])
    assert onsets_s[-7:] == pytest.approx(ONSETS_S[1:], abs=0.15)
