"""The PIO programs, and our model of the PIO, against tools that others wrote."""

import re
from collections import deque
from itertools import groupby
from pathlib import Path

import adafruit_pioasm
import pioemu
import pytest

from bdbci_boards.pico import pins, programs
from testkit.chips.misuse import MisuseError

SOURCE = Path(programs.__file__).read_text()
LISTINGS = re.findall(r"^(\w+) = \((?:  # (.*))?\n((?:    0x.*\n)+)\)", SOURCE, re.MULTILINE)


def emulated_runs(program, words, pin_mask, stop_when, state=None, **wiring):
    """Each level of the pins and its cycles, by rp2040-pio-emulator."""
    state = pioemu.State(transmit_fifo=deque(words), pin_directions=pin_mask, **(state or {}))
    levels = []
    for before, after in pioemu.emulate(
        list(program), stop_when=stop_when, initial_state=state, **wiring
    ):
        levels += [after.pin_values & pin_mask] * (after.clock - before.clock)
    return [(level, len(list(run))) for level, run in groupby(levels)]


def record_runs(pico, numbers, divider):
    """The same from our model, as a function to call afterwards."""
    chip, changes, mask = pico.chip, {}, sum(1 << number for number in numbers)
    for number in numbers:
        chip.watch(number, lambda _: changes.update({chip.now: chip.levels & mask}))
    return lambda: [
        (changes[at], (until - at) // divider)
        for at, until in zip(changes, list(changes)[1:], strict=False)
    ]


def test_every_word_is_what_adafruits_assembler_makes_of_its_comment():
    assert [name for name, *_ in LISTINGS] == [
        name for name, value in vars(programs).items() if isinstance(value, tuple)
    ]
    for name, directive, listing in LISTINGS:
        numbers, lines = zip(*re.findall(r"# +(\d+) (.*)", listing), strict=True)
        assert list(map(int, numbers)) == list(range(len(lines)))
        assembled = adafruit_pioasm.assemble("\n".join((directive, *lines)))
        assert tuple(assembled) == getattr(programs, name)


def test_another_emulator_gives_the_same_pulse(pico):
    """It has neither flags nor STATUS, so it joins the program where a burst is fetched."""
    stim = pico.board.stim
    ours = record_runs(pico, (pins.PHASE_1, pins.PHASE_2, pins.SENSE), 8)
    stim.connect(0, 1, 100, 3334)
    words = []
    write = pico.chip.write
    pico.chip.write = lambda *args: (words.append(args[1]), write(*args))
    stim.queue(800, 701, 1)
    pico.chip.spend(500)
    theirs = emulated_runs(
        programs.PULSES,
        words[:1],
        0b111 << pins.PHASE_1,
        lambda _, state: state.program_counter == 0,
        {"program_counter": 6, "pin_values": 1 << pins.RUNNING},
        input_source=lambda state: 1 << pins.RUNNING,
        jmp_pin=pins.RUNNING,
        side_set_base=pins.PHASE_1,
        side_set_count=3,
    )
    assert [cycles for _, cycles in ours()] == [704, 96, 160, 605, 96]
    assert theirs[1:-1] == ours()


def test_another_emulator_gives_the_same_words_to_the_amplifier(pico):
    pico.board.amplifier_start(2_500_000, 1)
    ours = record_runs(pico, (pins.AMPLIFIER_CS, pins.AMPLIFIER_SCLK, pins.AMPLIFIER_MOSI), 4)
    pico.chip.spend(340)
    table = next(view for _, view in pico.chip.regions if len(view) == 34 * 8).cast("I")
    theirs = emulated_runs(
        programs.AMPLIFIER,
        [0, *table[1:10]],
        0b111,
        lambda _, state: state.program_counter == 0 and not state.transmit_fifo,
        shift_osr_right=False,
        shift_isr_right=False,
        out_base=pins.AMPLIFIER_MOSI,
        out_count=1,
        side_set_base=pins.AMPLIFIER_CS,
        side_set_count=2,
    )[1:-1]
    assert len(theirs) > 5 * 32
    assert theirs == ours()[: len(theirs)]


@pytest.mark.parametrize(
    ("program", "at", "word", "complaint"),
    [
        ("AMPLIFIER", 4, 0xE02E, "a word of 15 bits"),
        ("AMPLIFIER", 5, 0x7001, "too soon after CS or MOSI"),
        ("AMPLIFIER", 6, 0x5001, "sampled as it changed"),
        ("SENSOR", 1, 0x4220, "a conversion was started during another"),
        ("SENSOR", 3, 0x2720, "too soon after an edge"),
        ("PULSES", 16, 0xE32B, "an edge in a reading"),
        ("PULSES", 14, 0xFF36, "both halves of the bridge"),
    ],
)
def test_the_models_notice_a_program_with_one_word_wrong(pico, program, at, word, complaint):
    loaded = pico.interpreter.load("bdbci_boards.pico.programs")
    words = getattr(loaded, program)
    setattr(loaded, program, (*words[:at], word, *words[at + 1 :]))

    def exercise(board):
        board.self_test()
        board.stim.connect(0, 1, 100, 3334)
        board.stim.queue(800, 800, 1)
        pico.chip.spend(500)

    with pytest.raises(MisuseError, match=complaint):
        exercise(pico.board)
