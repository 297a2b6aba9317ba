import pytest

from bdbci.stimulation.contacts import contact_key


@pytest.mark.parametrize("spelling", ["r52", "R 52", "R052", "R-52", "R_052", "R52."])
def test_no_spelling_slips_past_a_block(spelling):
    assert contact_key(spelling) == contact_key("R52")


def test_different_contacts_stay_different():
    names = ["R1", "R10", "R100", "R101", "R11", "R1-1", "R0", "L1", "10", "1"]
    assert len({contact_key(name) for name in names}) == len(names)
