"""The Pico's stimulator against its contract, measured at the load."""

from array import array

import numpy as np
import pytest

from bdbci.bench.stimulator.electrode import Electrode
from bdbci_boards.pico import pins
from bdbci_core import protocol
from bdbci_device.stim.hardware import READING_US, REPORT_WORDS
from bdbci_device.waiting import EMERGENCY_STOP

PERIOD_US = 3334
CODE = 1000  # 2994 uA


def begin(pico, *bursts, period_us=PERIOD_US, code=CODE):
    stim = pico.board.stim
    stim.connect(3, 12, code, period_us)
    return stim, [stim.queue(*burst) for burst in bursts]


def reports(stim):
    report, found = array("i", [0] * REPORT_WORDS), []
    while stim.collect(report):
        found.append(list(report))
    return found


def first_pulse_in_us(pico, start_us):
    return -pico.since_us(start_us, pico.chip.now_us())


@pytest.mark.parametrize("period_us", [PERIOD_US, 100_000])
def test_widths_gap_and_period_are_exact_across_bursts_and_the_clocks_wrap(pico, period_us):
    bursts = [(4000, 3801, 9), (700, 800, 1), (3999, 4000, 9), (8000, 7000, 2)]
    stim, starts = begin(pico, *bursts[:2], period_us=period_us)
    for burst in bursts[2:]:
        while not stim.collect(array("i", [0] * REPORT_WORDS)):
            pico.chip.spend(period_us / 10)
        starts.append(stim.queue(*burst))
    pico.chip.spend(20 * period_us)

    phases = pico.phases()
    widths = [ticks for *pair, pulses in bursts for ticks in pair * pulses]
    assert [phase.duration_us * 16 for phase in phases] == widths
    firsts, seconds = phases[::2], phases[1::2]
    assert {
        b.start_us - a.start_us - a.duration_us for a, b in zip(firsts, seconds, strict=True)
    } == {10}
    assert set(np.diff([phase.start_us for phase in firsts])) == {period_us}
    assert {(phase.cathode, phase.anode, round(phase.current_ua)) for phase in firsts} == {
        (3, 12, -2994)
    }
    for start_us, pulse in zip(starts, (0, 9, 10, 19), strict=True):
        assert 0 <= pico.since_us(start_us, firsts[pulse].start_us) <= 1.1


def test_the_promised_start_holds_at_every_phase_of_the_clock(pico):
    errors_us = []
    for step in range(16):
        pico.chip.spend(0.07 * step)
        stim, (start_us,) = begin(pico, (800, 800, 1))
        pico.chip.spend(300)
        stim.stop()
        pico.chip.spend(10)
        errors_us.append(pico.since_us(start_us, pico.phases()[-2].start_us))
    assert 0 <= min(errors_us) < 0.3
    assert 0.7 < max(errors_us) <= 1.1


def test_it_shorts_the_pair_by_itself_when_the_queue_runs_out(pico):
    stim, _ = begin(pico, (4000, 4000, 2))
    pico.chip.spend(50_000)
    (short,) = pico.shorts()
    assert short.start_us - pico.phases()[0].start_us == pytest.approx(2 * PERIOD_US, abs=0.5)
    assert stim.queue(4000, 4000, 1) == -1
    assert [report[:2] for report in reports(stim)] == [[2, 0]]
    assert len(pico.phases()) == 4


def test_a_burst_queued_late_in_the_last_period_is_played_on_time(pico):
    stim, (start_us,) = begin(pico, (4000, 4000, 1))
    pico.chip.spend(first_pulse_in_us(pico, start_us) + PERIOD_US - 15)
    assert stim.queue(4000, 4000, 1) >= 0
    pico.chip.spend(1000)
    assert pico.phases()[2].start_us - pico.phases()[0].start_us == PERIOD_US


def test_a_report_comes_in_time_and_reads_the_last_pulse(pico):
    load = pico.stage.load = Electrode(1500, 2.2, 1e12)
    stim, (start_us,) = begin(pico, (4000, 4000, 3))
    pico.chip.spend(first_pulse_in_us(pico, start_us) + 2 * PERIOD_US + 500)
    assert reports(stim) == []
    pico.chip.spend(READING_US - 50)
    ((pulses, saturated, drive_mv, current_ua, gap_mv, residual_mv),) = reports(stim)
    phase_mv = 2994 * 250 / 2.2 / 1000
    true_gap_mv = 2 * 0.05 * phase_mv - phase_mv
    assert (pulses, saturated) == (3, 0)
    assert drive_mv == pytest.approx(2.994 * 1500 - true_gap_mv, abs=80)
    assert current_ua == pytest.approx(2994, abs=60)
    assert gap_mv == pytest.approx(true_gap_mv, abs=10)
    assert residual_mv == pytest.approx(load.voltage_mv, abs=10)
    assert load.voltage_mv == pytest.approx(3 * 0.05 * phase_mv, rel=0.01)


@pytest.mark.parametrize("by", ["processor", "button"])
def test_a_stop_at_any_moment_leaves_whole_pulses_and_a_prompt_short(pico, by):
    """The moments cover the wait for the first pulse, each part of a pulse, and each edge."""
    pulse_us = 250 + 10 + 250
    edges_us = (0, 244, 250, 260, 504, pulse_us, pulse_us + 16, PERIOD_US)
    moments_us = [edge + near for edge in edges_us for near in (-1.3, -0.4, -0.1, 0.2, 1.4)]
    for moment_us in (-30, 120, 255, 400, 2000, *moments_us):
        pico.waveform.clear()
        stim, (start_us, _) = begin(pico, (4000, 4000, 2), (4000, 4000, 2))
        pico.chip.spend(first_pulse_in_us(pico, start_us) + moment_us - 3 * (by == "processor"))
        if by == "processor":
            stim.stop()
        else:
            pico.press_stop()
            pico.chip.after(1, lambda: pico.press_stop(False))
        stopped_us = pico.chip.now_us()
        pico.chip.spend(5 * PERIOD_US)

        phases, (short,) = pico.phases(), pico.shorts()
        assert [phase.duration_us for phase in phases] == [250, 250] * (len(phases) // 2)
        assert all(phase.start_us < stopped_us + 1 for phase in phases[::2])
        ended_us = phases[-1].start_us + 250 if phases else 0
        assert ended_us <= short.start_us <= max(stopped_us + 2, ended_us + 18)
        assert stim.queue(4000, 4000, 1) == -1
        assert [report[0] for report in reports(stim)] == [len(phases) // 2, 0]
        assert bool(pico.board.waiting() & EMERGENCY_STOP) == (by == "button")
        assert not pico.board.waiting() & EMERGENCY_STOP


def test_the_dac_is_off_between_trains_and_the_reports_outlast_it(pico):
    stim, _ = begin(pico, (4000, 4000, 2))
    pico.chip.spend(100)
    stim.stop()
    pico.board.waiting()
    assert pico.stage.dac_code == CODE  # The balancing phase is still to come.
    pico.chip.spend(600)
    pico.board.waiting()
    assert pico.stage.dac_code is None
    assert [report[0] for report in reports(stim)] == [1]


@pytest.mark.parametrize("held", [True, False])
def test_no_train_starts_after_a_press_that_the_node_has_not_seen(pico, held):
    pico.board.hand(protocol.HAND_CLOSE)
    assert (pico.chip.level(pins.HAND_CLOSE), pico.chip.level(pins.HAND_OPEN)) == (1, 0)
    pico.press_stop()
    pico.chip.spend(2)
    assert pico.chip.level(pins.HAND_CLOSE) == 0
    pico.press_stop(held)
    pico.board.hand(protocol.HAND_OPEN)
    assert pico.chip.level(pins.HAND_OPEN) == 0
    assert begin(pico, (4000, 4000, 1))[1] == [-1]
    pico.chip.spend(5000)
    assert pico.waveform == []


@pytest.mark.parametrize("pulse", [0, 1, 2])
def test_an_open_lead_stops_the_train_after_that_pulse_and_is_put_in_its_burst(pico, pulse):
    stim, (start_us, _) = begin(pico, (4000, 4000, 2), (4000, 4000, 2))
    pico.chip.spend(first_pulse_in_us(pico, start_us) + pulse * PERIOD_US - 10)
    pico.stage.load = None
    pico.chip.spend(300)
    found = reports(stim)  # in the middle of the pulse that saturates
    pico.chip.spend(5 * PERIOD_US)
    found += reports(stim)
    expected = [[[1, 1], [0, 0]], [[2, 1], [0, 0]], [[2, 0], [1, 1]]][pulse]
    assert [report[:2] for report in found] == expected
    assert found[pulse // 2][2] == pytest.approx(24_000, abs=100)
    assert len(pico.phases()) == 2 * pulse + 2
    assert pico.stage.is_shorted


def test_saturation_in_the_second_phase_alone_is_noticed(pico):
    pico.stage.load, pico.stage.mismatch = Electrode(7500, 100, 1e12), 0.1
    stim, _ = begin(pico, (4000, 4000, 5))
    pico.chip.spend(5 * PERIOD_US)
    assert [report[:2] for report in reports(stim)] == [[1, 1]]


@pytest.mark.parametrize(
    "burst", [(319, 4000, 1), (4000, 8001, 1), (4000, 4000, 0), (4000, 4000, 10), (8000, 8000, 1)]
)
def test_a_burst_that_would_spill_over_its_fields_or_its_period_is_refused(pico, burst):
    with pytest.raises(ValueError, match="does not fit"):
        begin(pico, burst, period_us=1000)
    pico.chip.spend(3000)
    assert pico.phases() == []


@pytest.mark.parametrize("train", [(16, 17, 100), (0, -1, 100), (4, 4, 100), (0, 1, 4096)])
def test_outputs_and_codes_that_the_board_lacks_are_refused(pico, train):
    with pytest.raises(ValueError, match=r"output|code"):
        pico.board.stim.connect(*train, PERIOD_US)
    assert pico.board.stim.queue(4000, 4000, 1) == -1
    assert pico.stage.is_shorted


def test_a_train_cannot_be_redirected_while_it_plays(pico):
    stim, _ = begin(pico, (4000, 4000, 2))
    with pytest.raises(ValueError, match="not ended"):
        stim.connect(0, 1, CODE, PERIOD_US)


def test_no_pulse_is_given_unless_the_selector_answers(new_pico):
    pico = new_pico(without=["stimulator"])
    rose = []
    pico.chip.watch(pins.PHASE_1, rose.append)
    assert begin(pico, (4000, 4000, 1))[1] == [-1]
    pico.chip.spend(3000)
    assert rose == []


def test_no_output_moves_at_boot_and_a_reset_drops_them_all(pico):
    outputs = (pins.PHASE_1, pins.PHASE_2, pins.UNSHORT, pins.HAND_CLOSE, pins.HAND_OPEN)
    moved = []
    for pin in outputs:
        pico.chip.watch(pin, moved.append)
    pico.read(0.01)
    assert moved == []
    pico.board.hand(protocol.HAND_OPEN)
    begin(pico, (4000, 4000, 2))
    pico.chip.spend(100)
    assert sum(moved) == 3
    pico.reset()
    assert not any(map(pico.chip.level, outputs))
    assert pico.stage.dac_code == CODE
    pico.read(0.01)
    assert pico.stage.dac_code is None
