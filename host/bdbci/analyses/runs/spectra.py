"""`psd` and `ersp` (Liu et al.)."""

from collections.abc import Sequence

import numpy as np

from bdbci.analyses.findings import Findings, records
from bdbci.analyses.methods.arrays import Floats, divide, mean_present
from bdbci.analyses.methods.spectra import band_weights, ersp, periodograms, windows_of
from bdbci.analyses.methods.statistics import bootstrap_weights
from bdbci.analyses.runs.mapping import BANDS_HZ
from bdbci.analyses.signals import USABLE, Signals
from bdbci.analyses.timing import Block, state_blocks, window_states
from bdbci.errors import BdbciError
from bdbci.progress import progress_bar
from bdbci.recordings import IDLE, MOVE, find_classes
from bdbci.recordings.recording import plain_name

_PSD_WINDOW_S = 1.0
_TASK_S, _LEAD_S = 2.5, 1.0
_ERSP_WINDOW_S, _ERSP_STEP_S = 0.5, 0.05
_ERSP_RANGE_HZ = (4.0, 200.0)


def run_psd(
    signals: Signals, move: Sequence[str] | None = None, idle: Sequence[str] | None = None
) -> Findings:
    bands_hz = signals.fit_bands(BANDS_HZ)
    blocks = []
    if move or idle or any(plain_name(label.name) == "move" for label in signals.recording.labels):
        blocks = state_blocks(signals, find_classes([signals.recording], move, idle))
    length = round(_PSD_WINDOW_S * signals.rate_hz)
    frequencies_hz = np.fft.rfftfreq(length, 1 / signals.rate_hz)
    sums = np.zeros((3, len(signals.picks), len(frequencies_hz)))  # of all, IDLE and MOVE windows
    counts = np.zeros((3, len(signals.picks), 1))
    for windows, starts_s in signals.windows("spectra", length, length // 2):
        power = periodograms(windows, signals.rate_hz)
        states = window_states(blocks, starts_s, length / signals.rate_hz)
        for i, part in enumerate([power, power[:, states == IDLE], power[:, states == MOVE]]):
            sums[i] += np.nansum(part, 1)
            counts[i] += np.isfinite(part[..., :1]).sum(1)
    signals.note_unusable((counts[0, :, 0] > 0), _PSD_WINDOW_S)
    whole, resting, moving = divide(sums, counts)
    weights = band_weights(frequencies_hz, list(bands_hz.values()), signals.mains_hz)
    states_shown = {"idle_uv2_per_hz": resting, "move_uv2_per_hz": moving} if blocks else {}
    rms_uv = np.sqrt(whole[:, 1:].sum(1) * frequencies_hz[1])
    numbers = {
        "frequencies_hz": frequencies_hz,
        "mains_hz": signals.mains_hz,
        "bands_hz": bands_hz,
        "channels": records(
            name=signals.names,
            n_windows=counts[0, :, 0].astype(int),
            rms_uv=rms_uv,
            band_power_uv2=[dict(zip(bands_hz, row, strict=True)) for row in whole @ weights],
            psd_uv2_per_hz=whole,
            **states_shown,
        ),
    }
    summary = (
        f"Welch spectra of {len(whole)} channels, from {counts.max():.0f} windows of 1 s. "
        f"The median channel has {np.nanmedian(rms_uv):.3g} µV RMS from 1 Hz up."
    )
    return Findings(summary, numbers)


def run_ersp(
    signals: Signals,
    move: Sequence[str] | None = None,
    idle: Sequence[str] | None = None,
    seed: int = 0,
) -> Findings:
    bands_hz = signals.fit_bands(BANDS_HZ)
    trials = _trials(signals, move, idle)
    length = round(_ERSP_WINDOW_S * signals.rate_hz)
    step = max(1, round(_ERSP_STEP_S * signals.rate_hz))
    frequencies_hz = np.fft.rfftfreq(length, 1 / signals.rate_hz)
    top_hz = min(_ERSP_RANGE_HZ[1], USABLE * signals.rate_hz)
    shown = (frequencies_hz >= _ERSP_RANGE_HZ[0] - 0.5) & (frequencies_hz <= top_hz + 0.5)
    frequencies_hz = frequencies_hz[shown]

    def spectrogram(start_s: float, duration_s: float) -> Floats:
        first = round(start_s * signals.rate_hz)
        x = signals.read(first, first + round(duration_s * signals.rate_hz))
        return periodograms(windows_of(x, length, step), signals.rate_hz)[..., shown]

    lead_s = _LEAD_S + _ERSP_WINDOW_S / 2
    tasks, rests, sums, counts = [], [], np.zeros(()), np.zeros(())
    with progress_bar("trials", len(trials)) as bar:
        for rest, task in trials:
            rest_s = min(_TASK_S, rest.stop_s - rest.start_s)
            task_s = min(_TASK_S, task.stop_s - task.start_s)
            rests.append(mean_present(spectrogram(rest.stop_s - rest_s, rest_s), 1))
            tasks.append(mean_present(spectrogram(task.start_s, task_s), 1))
            course = spectrogram(task.start_s - lead_s, lead_s + _TASK_S + _ERSP_WINDOW_S / 2)
            sums, counts = sums + np.nan_to_num(course), counts + np.isfinite(course)
            bar.update(1)
    task_power, rest_power = np.array(tasks), np.array(rests)  # [trial, channel, frequency]
    unpaired = np.isnan(task_power + rest_power)
    task_power[unpaired] = rest_power[unpaired] = np.nan
    signals.note_unusable((~unpaired.all((0, 2))), _ERSP_WINDOW_S)
    weights = band_weights(frequencies_hz, list(bands_hz.values()), signals.mains_hz)
    task_bands, rest_bands = (
        np.nan_to_num(task_power @ weights),
        np.nan_to_num(rest_power @ weights),
    )
    change = ersp(task_bands.sum(0), rest_bands.sum(0))
    draws = bootstrap_weights(len(trials), np.random.default_rng(seed))
    resampled = ersp(np.tensordot(draws, task_bands, 1), np.tensordot(draws, rest_bands, 1))
    limits = np.moveaxis(np.percentile(resampled, [2.5, 97.5], axis=0), 0, -1)
    baseline = mean_present(rest_power)
    numbers = {
        "n_trials": len(trials),
        "frequencies_hz": frequencies_hz,
        "bands_hz": bands_hz,
        "channels": records(
            name=signals.names,
            bands=[
                dict(zip(bands_hz, records(ersp=values, ci=ends), strict=True))
                for values, ends in zip(change, limits, strict=True)
            ],
            ersp=ersp(mean_present(task_power), baseline),
        ),
    }
    detail = {
        "course": ersp(divide(sums, counts), baseline[:, None]),
        "times_s": np.arange(course.shape[1]) * step / signals.rate_hz - _LEAD_S,
    }
    extremes = [
        f"{word} ERSP {change[at]:+.2f} ({signals.names[at[0]]}, {list(bands_hz)[at[1]]})"
        for word, pick in (("lowest", np.nanargmin), ("highest", np.nanargmax))
        for at in [np.unravel_index(pick(change), change.shape)]
    ]
    return Findings(f"{len(trials)} trials: {'; '.join(extremes)}.", numbers, detail)


def _trials(
    signals: Signals, move: Sequence[str] | None, idle: Sequence[str] | None
) -> list[tuple[Block, Block]]:
    """Each MOVE block with the last IDLE block before it."""
    classes = find_classes([signals.recording], move, idle)
    trials, rest = [], None
    for block in state_blocks(signals, classes):
        if block.stop_s - block.start_s < _ERSP_WINDOW_S:
            continue
        if block.state == IDLE:
            rest = block
        elif rest is not None:
            trials.append((rest, block))
    if len(trials) < 3:
        raise BdbciError(
            f"{signals.recording.name} has {len(trials)} MOVE blocks that follow an IDLE block, "
            f"each of {_ERSP_WINDOW_S:g} s or more, and ersp needs 3. Check --move and --idle."
        )
    return trials
