"""The eye veto on real eye movements that it was not calibrated on."""

from benchmarks.bench_hybrid import veto_figures


def test_glances_veto_and_blinks_and_vertical_movements_do_not(data_dir):
    hits, false = veto_figures()
    assert hits.value >= 0.9
    assert false.value == 0
