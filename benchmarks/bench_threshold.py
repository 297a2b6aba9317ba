"""The threshold decoder on held-out real ECoG, beside pyRiemann trained with labels."""

from collections.abc import Iterator
from dataclasses import replace

from bdbci.models.evaluation import Evaluation, evaluate
from bdbci.models.training import train
from bdbci.recordings import Classes, open_recording
from benchmarks.bench_decoding import ECOG
from benchmarks.figure import Figure, public_data
from benchmarks.riemann_peer import riemann_rho

_SPLIT_S = 280.0


def measure() -> Iterator[Figure]:
    fingers = open_recording(public_data("ecog-fingers/fingers.edf"))
    unlabelled = replace(fingers, labels=())
    stretches = [(fingers, 0.0, _SPLIT_S)], (fingers, _SPLIT_S, None)
    peer = riemann_rho(*stretches, Classes(ECOG.move), None, ECOG.peer_bands_hz, ECOG.max_lag_s)
    for name, stop_s in (("rho_threshold_ecog", _SPLIT_S), ("rho_threshold_ecog_one_minute", 60)):
        ours, paper = (
            evaluate(
                fingers,
                train(unlabelled, decoder="threshold", preset=preset, stop_s=stop_s),
                start_s=_SPLIT_S,
                max_lag_s=ECOG.max_lag_s,
            )
            for preset in (None, "paper")
        )
        detail = (
            f"thresholds from {stop_s:g} unlabelled s; {_events(ours)}; paper preset "
            f"{paper.rho:.3f}, {_events(paper)}; pyRiemann with labels {peer:.3f}"
        )
        yield Figure(name, ours.rho or 0.0, "real data", detail)


def _events(result: Evaluation) -> str:
    f1, chance, latency_s = (result.scores[key] or 0.0 for key in ("f1", "f1_chance", "latency_s"))
    return f"F1 {f1:.2f} (chance {chance:.2f}) at {latency_s:.2f} s"
