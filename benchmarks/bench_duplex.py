"""Decoding during stimulation: modelled artifacts on real recordings, a real artifact, cycles."""

import struct
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

import bdbci_kernels
from bdbci.bench.stimulator.artifact import Artifact
from bdbci.decoders.walk.subject import CHANNELS, simulated_recording
from bdbci.duplex import CALIBRATION_S, calibration_plan
from bdbci.duplex.calibration import BOTH, METHODS, PROJECTION, TEMPLATES, fit_methods
from bdbci.duplex.running import kernel_input
from bdbci.kernel import Kernel
from bdbci.models.training import train
from bdbci.recordings import open_recording
from bdbci.signals.frontend import Frontend
from bdbci_boards import bundle
from bdbci_core.kernel_ids import CLEAN
from benchmarks.bench_decoding import ECOG, EEG
from benchmarks.bench_m0_kernel import link_for_m0
from benchmarks.cycle_model import Core
from benchmarks.duplex_trial import BLANKING, CHOSEN, UNCLEANED, UNHEEDED, Outcome, Trial
from benchmarks.figure import Figure, public_data
from benchmarks.real_artifact import AWAY_BANDS_HZ, suppress_real_artifact
from testkit.stimulated import drives, stimulated_counts, trains_of

_FREQUENCIES_HZ = (100, 300)
_SIZE = 10  # the artifact's RMS over the signal's
_CLOCK_HZ = 48e6
_FRONTEND = Frontend(CHANNELS, tuple(range(32)), rate_hz=500.0, block_frames=50)


def measure() -> Iterator[Figure]:
    yield cleaning_load()
    yield _real_artifact()

    fingers = open_recording(public_data("ecog-fingers/fingers.edf"))
    model = train(fingers, move=ECOG.move, stop_s=280)
    ecog = [Trial(model, fingers, fingers, 280, ECOG.max_lag_s)]
    yield from _decoding("ecog", ecog, anatomies=4)

    eeg = []
    for person in (1, 2):
        for numbers in ((3, 7, 11), (4, 8, 12)):
            runs = [
                open_recording(public_data(f"eeg-motor/S00{person}R{n:02}.edf")) for n in numbers
            ]
            model = train(runs[:2], move=EEG.move, channels=EEG.channels)
            eeg.append(Trial(model, runs[0], runs[2], 0, EEG.max_lag_s))
    yield from _decoding("eeg", eeg, anatomies=2)


def _decoding(name: str, trials: Sequence[Trial], anatomies: int) -> Iterator[Figure]:
    """One run's rho hangs on a few decisions, so each figure is a mean over modelled anatomies."""
    clean_rho = np.mean([trial.unstimulated.rho for trial in trials])
    for hz in _FREQUENCIES_HZ:
        runs = [
            trial.run(hz, _SIZE, seed=i * anatomies + each)
            for i, trial in enumerate(trials)
            for each in range(anatomies)
        ]
        accepted = [run for run in runs if CHOSEN in run]
        means = {
            method: Outcome(*np.mean([run[method] for run in accepted], axis=0))
            for method in (CHOSEN, UNHEEDED, *METHODS, BLANKING, UNCLEANED)
        }
        chosen = means.pop(CHOSEN)
        detail = (
            f"modelled artifact; fall from {clean_rho:.3f}, worst run "
            f"{-min(run[CHOSEN].rho for run in accepted):.3f}; "
            + ", ".join(f"{method} {-each.rho:.3f}" for method, each in means.items())
            + f"; of {len(runs)} runs, {runs.count({})} saturate and "
            f"{len(runs) - len(accepted) - runs.count({})} more are refused; "
            f"{chosen.untrusted:.2%} of blocks untrusted"
        )
        yield Figure(f"duplex_rho_loss_{name}_{hz}", -chosen.rho, "real data", detail, at_most=0.03)
        detail = "modelled artifact; rise in the share of MOVE during IDLE; " + ", ".join(
            f"{method} {each.move_at_rest:+.3f}" for method, each in means.items()
        )
        rise = chosen.move_at_rest
        yield Figure(f"duplex_false_move_{name}_{hz}", rise, "real data", detail, at_most=0.02)


def _real_artifact() -> Figure:
    result = suppress_real_artifact(np.load(public_data("ecog-dbs/ecog_lfp_data.npy")))
    away = ", ".join(
        f"{low}-{high} Hz {ecog:+.2f} and {depth:+.2f}"
        for (low, high), (ecog, depth) in zip(AWAY_BANDS_HZ, result.away_db, strict=True)
    )
    detail = (
        f"ECoG, and depth {result.suppression_db[1]:.1f}; pulse times at {result.frequency_hz:.2f} "
        f"Hz estimated from the signal; the lines stay {result.left_db[0]:.1f} and "
        f"{result.left_db[1]:.1f} dB over the floor; dB away from them: {away}"
    )
    return Figure("duplex_dbs_suppression_db", result.suppression_db[0], "real data", detail)


def cleaning_load() -> Figure:
    """The dearest case: 300 Hz, with the other leg's tail still being taken away."""
    resting = simulated_recording(CALIBRATION_S, resting=True)
    signal_uv = resting.read(range(len(CHANNELS)), 0, resting.n_samples).T
    trains = trains_of(calibration_plan(), 300)
    # Pulses that vary by 2 % give the projection a source to remove.
    artifact = Artifact(32, 500, drives(300), _SIZE * signal_uv.std(), seed=2, variation=0.02)
    counts = stimulated_counts(signal_uv, _FRONTEND, artifact, trains)
    cleaners = {each.method: each.params for each in fit_methods(_FRONTEND, counts, trains)}
    blocks = counts.reshape(-1, _FRONTEND.block_frames, len(CHANNELS))
    first = round(trains[0].first_us / 1e6 / _FRONTEND.block_s) - 3
    inputs = kernel_input(cleaners[BOTH], blocks, trains)[first : first + 14]
    loads = {method: _loads(params, inputs) for method, params in cleaners.items()}
    detail = (
        f"of 48 MHz, in the dearest block; templates alone {loads[TEMPLATES].max():.3f}, null "
        f"projection {loads[PROJECTION].max():.3f}, without stimulation {loads[BOTH][1]:.4f}; "
        f"{len(cleaners[BOTH])} bytes of parameters, "
        f"{bdbci_kernels.sizes(CLEAN, cleaners[BOTH])[0]} of state"
    )
    load = max(each.max() for each in loads.values())
    return Figure("m0_load_clean", load, "cycle model", detail, at_most=0.08)


def _loads(params: bytes, inputs: NDArray[np.int16]) -> NDArray[np.float64]:
    """Each block's share of the core, through `bd_run`. Its bits must be the host's."""
    core = Core(link_for_m0("ours", bundle.kernel_sources(), bundle.KERNEL_FLAGS))
    buffers = [params, *map(bytes, bdbci_kernels.sizes(CLEAN, params))]
    places = [core.place(data) for data in buffers]
    described = [
        core.place(struct.pack("<II", at, len(data)))
        for at, data in zip(places, buffers, strict=True)
    ]
    cycles = []
    for block, wanted in zip(inputs, Kernel(CLEAN, params).run(inputs), strict=True):
        core.cpu.mem_write(places[2], block.tobytes())
        core.start_counting()
        assert core.call("bd_run", CLEAN, *described, 0) == 1
        cycles.append(core.cycles())
        assert core.cpu.mem_read(places[3], wanted.nbytes) == wanted.tobytes()
    return np.asarray(np.divide(cycles, _CLOCK_HZ * _FRONTEND.block_s))
