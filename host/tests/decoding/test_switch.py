"""The state machine that leaps is the one that steps, however its decisions are cut into runs."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bdbci.decoders.switch import Switch


def step_by_step(values, trusted, shortest_move, freeze):
    moved_for = frozen = 0
    for value, ok in zip(values, trusted, strict=True):
        if not moved_for:
            moved_for = int(ok and value > 0.7 and not frozen)
            frozen -= frozen > 0
        elif ok and (value >= 0.3 or moved_for < shortest_move):
            moved_for += 1
        else:
            moved_for, frozen = 0, freeze
        yield moved_for > 0


@given(
    st.lists(st.sampled_from([0.1, 0.3, 0.5, 0.7, 0.9, 0.95, -1.0]), max_size=40),
    st.lists(st.integers(0, 40)),
    st.integers(1, 6),
    st.integers(0, 6),
)
def test_runs_of_any_length_give_the_states_of_single_steps(drawn, cuts, shortest_move, freeze):
    values, trusted = np.abs(np.array(drawn)), np.array(drawn) > 0
    switch = Switch(0.7, 0.3, shortest_move, freeze)
    runs = zip(np.split(values, sorted(cuts)), np.split(trusted, sorted(cuts)), strict=True)
    states = np.concatenate([switch.run(*each) for each in runs])
    assert states.tolist() == list(step_by_step(values, trusted, shortest_move, freeze))
