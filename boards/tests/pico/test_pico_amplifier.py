"""The RHD2132's driver, state machine and DMA, against a chip that checks every edge."""

from collections import defaultdict

import numpy as np
import pytest

from bdbci_device.errors import FaultError
from bdbci_device.waiting import BLOCK


class Marked:
    """Each sample says which input and which frame it is."""

    def __init__(self, pico):
        self.instants_us = defaultdict(list)
        pico.amplifier.signal = self

    def __call__(self, number, at_us):
        self.instants_us[number].append(at_us)
        return 32 * (len(self.instants_us[number]) - 1) + number - 1000


def next_block(board, frames):
    while not board.waiting() & BLOCK:
        board.sleep_us(10_000)
    block = bytearray(64 * frames)
    return board.amplifier_read(block), np.frombuffer(block, "<i2") + 1000


@pytest.mark.parametrize(
    ("rate_hz", "corner_hz"), [(250, 100), (500, 200), (600, 200), (1280, 500), (2048, 750)]
)
def test_blocks_are_whole_in_order_free_of_jitter_and_truly_stamped(pico, rate_hz, corner_hz):
    marked, board, frames = Marked(pico), pico.board, 5
    assert board.amplifier_start(1000 * rate_hz, frames)
    assert pico.amplifier.low_pass_hz() == corner_hz
    for number in range(7):
        count, samples = next_block(board, frames)
        assert count == 1
        assert list(samples) == list(range(160 * number, 160 * number + 160))
        sampled_us = marked.instants_us[0][frames * number]
        assert -0.5 <= pico.since_us(board.amplifier_block_us(), sampled_us) < 1.55
    for number in (0, 17, 31):
        (period_us,) = set(np.diff(marked.instants_us[number]))
        assert period_us == pytest.approx(1e6 / rate_hz, abs=1 / 64)
        skew_us = marked.instants_us[number][0] - marked.instants_us[0][0]
        assert skew_us == pytest.approx(2.5 * number, abs=0.04)


@pytest.mark.parametrize(("rate_hz", "alias_hz"), [(160, 150), (200, 190)])
def test_at_a_slow_rate_what_would_alias_to_10_hz_is_cancelled(pico, rate_hz, alias_hz):
    """Input 0 has 10 Hz, and input 1 what the chip's low-pass has let through."""

    def wave(hz, at_us):
        return 1000 * np.cos(2e-6 * np.pi * hz * at_us)

    began_us = pico.chip.now_us()
    pico.amplifier.signal = lambda n, at_us: round(wave(alias_hz if n else 10, at_us - began_us))
    assert pico.board.amplifier_start(1000 * rate_hz, 8)
    for _ in range(3):
        frames = next_block(pico.board, 8)[1].reshape(8, 32) - 1000
        first_us = -pico.since_us(pico.board.amplifier_block_us(), began_us)
        expected = wave(10, first_us + 1e6 / rate_hz * np.arange(8))
        assert frames[:, 0] == pytest.approx(expected, abs=7)
        assert abs(frames[:, 1]).max() < 100


def test_a_late_reader_gets_the_newest_block_and_the_count_of_those_missed(pico):
    Marked(pico)
    pico.board.amplifier_start(1_000_000, 4)
    assert pico.board.amplifier_read(bytearray(256)) == 0
    pico.chip.spend(5.5 * 4000)
    count, samples = next_block(pico.board, 4)
    assert (count, list(samples)) == (5, list(range(512, 640)))


def test_a_read_at_any_moment_near_a_blocks_end_is_whole(pico):
    marked, board = Marked(pico), pico.board
    board.amplifier_start(2_000_000, 1)
    total = next_block(board, 1)[0]
    for early_us in np.arange(-10, 40, 1.7):
        two_blocks_on_us = marked.instants_us[31][total - 1] + 1000
        pico.chip.spend(two_blocks_on_us - early_us - pico.chip.now_us())
        block = bytearray(64)
        total += board.amplifier_read(block)
        assert list(np.frombuffer(block, "<i2") + 1000) == list(range(32 * total - 32, 32 * total))


def test_a_transfer_that_fell_behind_ends_the_sampling(pico):
    """The blocks' times are counted, so after a stall they would be false."""
    pico.board.amplifier_start(1_000_000, 4)
    (draining,) = (each for each in pico.chip.dma.channels if each.busy and each.field("size") == 1)
    draining.control ^= 1
    pico.chip.spend(1300)
    draining.control ^= 1
    pico.chip.dma.serve(draining.field("treq_sel"))
    assert next_block(pico.board, 4)[0] == 0
    pico.chip.spend(10_000)
    assert not pico.board.waiting() & BLOCK


def test_stopping_at_any_moment_cuts_no_word_and_the_next_run_is_in_step(pico):
    for moment_us in np.arange(0, 12, 0.9):
        Marked(pico)
        pico.board.amplifier_start(2_500_000, 1)
        assert list(next_block(pico.board, 1)[1] % 32) == list(range(32))
        pico.chip.spend(700 - pico.since_us(pico.board.amplifier_block_us(), pico.chip.now_us()))
        pico.chip.spend(110 + moment_us)
        pico.board.amplifier_stop()


def test_fast_settle_is_held_long_enough_and_ends_by_itself(pico):
    pico.amplifier.signal = lambda *_: 77
    pico.board.amplifier_start(500_000, 5)
    pico.board.amplifier_settle()
    blocks = [set(next_block(pico.board, 5)[1] - 1000) for _ in range(3)]
    assert 0 in blocks[0]
    assert blocks[2] == {77}
    assert len(pico.amplifier.settles_us) == 2  # one of them before sampling
    assert all(2.5e6 / 200 <= held_us < 20_000 for held_us in pico.amplifier.settles_us)


@pytest.mark.parametrize("ohm", [1000, 47_000, 1_000_000])
def test_impedance_is_measured_over_three_decades_and_the_test_current_is_ended(pico, ohm):
    noise = np.random.default_rng(0)
    pico.amplifier.signal = lambda *_: round(noise.normal(300, 25))
    pico.amplifier.impedances_ohm[21] = ohm
    assert pico.board.amplifier_impedance_ohm(21) == pytest.approx(ohm, rel=0.04)
    assert pico.amplifier.ram[5] == 0


def test_an_input_beyond_every_range_has_no_impedance(pico):
    pico.amplifier.impedances_ohm[0] = 50e6
    assert pico.board.amplifier_impedance_ohm(0) == -1


@pytest.mark.parametrize("rate_mhz", [99_000, 2_501_000])
def test_a_rate_out_of_range_is_refused(pico, rate_mhz):
    assert not pico.board.amplifier_start(rate_mhz, 50)


def test_a_missing_wrong_or_forgetful_chip_is_named(new_pico):
    missing, other, forgetful = new_pico(without=["amplifier"]), new_pico(), new_pico()
    other.amplifier.rom |= {61: 0, 62: 16, 63: 2}
    forgetful.amplifier.stuck[9] = 0
    words = ("no Intan chip", "16 inputs is not an RHD2132", "register 9 reads 0, not 13")
    for pico, expected in zip((missing, other, forgetful), words, strict=True):
        with pytest.raises(FaultError, match=expected):
            pico.board.amplifier_start(500_000, 50)
        _, works, found = pico.board.self_test()[0]
        assert not works
        assert expected in found
