"""`bdbci map`: the channels that follow movement (Lim et al. 2026, section 2.7)."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bdbci.analyses import electrodes
from bdbci.analyses.findings import Findings, listed, records
from bdbci.analyses.methods.arrays import Flags, Floats, Ints, decibels, runs_of
from bdbci.analyses.methods.modulation import FEWEST_BLOCKS, Modulation, block_modulation
from bdbci.analyses.methods.quality import FLAGS, WindowMeasures, flag_channels, measure_shape
from bdbci.analyses.methods.spectra import Band, band_weights, periodograms
from bdbci.analyses.methods.statistics import ALPHA, false_discovery_q
from bdbci.analyses.signals import Signals, shared_channels
from bdbci.analyses.timing import Block, state_blocks, window_states
from bdbci.errors import BdbciError
from bdbci.recordings import IDLE, MOVE, UNLABELLED, find_classes

BANDS_HZ = {
    "mu": (8.0, 12.0),
    "beta": (12.0, 25.0),
    "high_beta": (30.0, 50.0),
    "gamma": (80.0, 160.0),
}
# The paper chooses channels whose gamma rises or whose mu or beta falls.
_WANTED_SIGN = {"mu": -1, "beta": -1, "high_beta": 0, "gamma": 1}
_BROADBAND_DB = 3.0


def run_map(
    runs: list[Signals],
    move: Sequence[str] | None = None,
    idle: Sequence[str] | None = None,
    count: int = 32,
    columns: int | None = None,
) -> Findings:
    runs = shared_channels([_with_flat_channels(run) for run in runs])
    signals = min(runs, key=lambda run: run.rate_hz)
    classes = find_classes([run.recording for run in runs], move, idle)
    blocks = [state_blocks(run, classes) for run in runs]
    bands_hz = signals.fit_bands(BANDS_HZ)
    window_s = _window_s([block for each in blocks for block in each])
    measured, flags_of_runs = zip(
        *(
            _band_powers(run, each, list(bands_hz.values()), window_s)
            for run, each in zip(runs, blocks, strict=True)
        ),
        strict=True,
    )
    flags = {flag: np.any([each[flag] for each in flags_of_runs], 0) for flag in FLAGS}
    sound = ~np.any(list(flags.values()), 0)
    n_blocks = sum(len(runs_of(moving)) for _, moving, _ in measured)
    found = Modulation(*(each.reshape(-1, len(bands_hz)) for each in block_modulation(measured)))
    signals.note_unusable(np.isfinite(found.p).any(1), window_s)
    q = false_discovery_q(found.p)
    wanted = np.nan_to_num(found.effect_size) * [_WANTED_SIGN[band] for band in bands_hz]
    wanted[~sound] = 0
    ranked = [signals.names[i] for i in _rank(np.where(q < ALPHA, wanted, 0))]
    selected = ranked[:count]
    if len(ranked) > count:
        signals.notes.append(f"{len(ranked)} channels qualify; --count keeps the best {count}.")
    rising = ((q < ALPHA) & (found.change > _BROADBAND_DB)).all(1)
    if suspects := [name for name in np.array(signals.names)[rising] if name in selected]:
        signals.notes.append(
            f"every band rises in MOVE on {listed(suspects)}, as with muscle or a moving lead; in "
            "motor cortex, mu and beta fall. Look at the signal before training on it."
        )
    if not selected:
        signals.notes.append(
            f"no sound channel is significantly modulated over {n_blocks} MOVE blocks (the largest "
            f"effects: {listed(signals.names[i] for i in _rank(wanted)[:5])}). Check --move and "
            "--idle, give more recordings, or try --reference average."
        )
    rows: list[dict[str, Any]] = [
        {
            "name": name,
            "selected": name in selected,
            "flags": [flag for flag, raised in flags.items() if raised[i]],
            "bands": dict(zip(bands_hz, _band_rows(found, q, i), strict=True)),
        }
        for i, name in enumerate(signals.names)
    ]
    words = ["--move", ",".join(classes.move)]
    words += ["--idle", ",".join(classes.idle)] if classes.idle else []
    options = shlex.join([*words, "--channels", ",".join(selected)]) if selected else None
    flagged = [f"{row['name']} ({' '.join(row['flags'])})" for row in rows if row["flags"]]
    summary = (
        f"{len(selected)} of {len(rows)} channels selected from {n_blocks} MOVE blocks. "
        f"Flagged: {listed(flagged)}."
    )
    numbers = {
        "selected": selected,
        "train_options": options,
        "n_blocks": n_blocks,
        "window_s": window_s,
        "bands_hz": bands_hz,
        "channels": rows,
    }
    return Findings(summary, numbers, _layout(signals, columns))


def _with_flat_channels(signals: Signals) -> Signals:
    """The reader's default leaves dead channels out, but a map should show them, flagged."""
    recording, bad = signals.recording, signals.recording.bad_channels
    if not bad or signals.picks != recording.brain_channels:
        return signals
    probe = replace(signals, picks=bad, average_of=())
    varies = np.zeros(len(bad), bool)
    for piece in probe.pieces("checking bad channels"):
        x = probe.read(*piece)
        varies |= np.fmax.reduce(x, 1) > np.fmin.reduce(x, 1)
    return replace(signals, picks=tuple(sorted([*signals.picks, *np.array(bad)[~varies].tolist()])))


def _window_s(blocks: list[Block]) -> float:
    """1 s parts mu from beta better, but short blocks would lose too much at their edges."""
    lengths_s = [[b.stop_s - b.start_s for b in blocks if b.state == s] for s in (IDLE, MOVE)]
    return 1.0 if all(each and np.median(each) >= 3 for each in lengths_s) else 0.5


def _band_powers(
    signals: Signals, blocks: list[Block], bands: list[Band], window_s: float
) -> tuple[tuple[Floats, Flags, Floats], dict[str, Flags]]:
    """One run as `block_modulation` takes it, and its channels' flags."""
    # Faults are judged as recorded, since an average reference would spread them.
    measures, times_s, moving = _measure(replace(signals, average_of=()), blocks, bands, window_s)
    _check_blocks(signals, moving, window_s)
    flags, disturbed = flag_channels(measures, moving)
    if signals.average_of:
        sound = ~np.any(list(flags.values()), 0)
        measures = _measure(_against_sound_channels(signals, sound), blocks, bands, window_s)[0]
    if (shared := disturbed.all(1)).any():
        signals.notes.append(
            f"{shared.sum()} of {len(moving)} windows were left out, as most channels showed an "
            "artifact in them at once."
        )
    power_db = np.where(disturbed[..., None], np.nan, measures.power_db)
    return (power_db.reshape(len(power_db), -1), moving, times_s), flags


def _measure(
    signals: Signals, blocks: list[Block], bands: list[Band], window_s: float
) -> tuple[WindowMeasures, Floats, Flags]:
    """The measures, times and states of the windows that lie wholly in one block."""
    length = round(window_s * signals.rate_hz)
    frequencies_hz = np.fft.rfftfreq(length, 1 / signals.rate_hz)
    weights = band_weights(frequencies_hz, bands, signals.mains_hz)
    parts = []
    for windows, starts_s in signals.windows("mapping", length, length // 2):
        states = window_states(blocks, starts_s, length / signals.rate_hz)
        kept = states != UNLABELLED
        chosen = windows[:, kept].swapaxes(0, 1)
        power_db = decibels(periodograms(chosen, signals.rate_hz) @ weights)
        parts.append((power_db, *measure_shape(chosen), starts_s[kept], states[kept] == MOVE))
    power_db, swing, at_rail, times_s, moving = map(np.concatenate, zip(*parts, strict=True))
    return WindowMeasures(power_db, swing, at_rail), times_s, moving


def _check_blocks(signals: Signals, moving: Flags, window_s: float) -> None:
    n_blocks = len(runs_of(moving))
    if n_blocks < FEWEST_BLOCKS:
        raise BdbciError(
            f"{signals.recording.name} has {n_blocks} MOVE blocks of {window_s:g} s or more with "
            f"IDLE between them, and mapping needs {FEWEST_BLOCKS}. Check --move and --idle: the "
            "labels must have a duration, and the two states must alternate."
        )


def _against_sound_channels(signals: Signals, sound: Flags) -> Signals:
    if sound.sum() < 2:
        raise BdbciError(
            f"an average reference needs 2 sound channels, and there are {sound.sum()}. "
            "Run without --reference to see the flags."
        )
    return replace(signals, average_of=tuple(np.array(signals.picks)[sound].tolist()))


def _rank(evidence: Floats) -> Ints:
    best = evidence.max(1)
    return np.argsort(-best, kind="stable")[: (best > 0).sum()]


def _band_rows(found: Modulation, q: Floats, channel: int) -> list[dict[str, float]]:
    change, margin, effect_size, p = (each[channel] for each in found)
    return records(
        change_db=change,
        ci_db=zip(change - margin, change + margin, strict=True),
        effect_size=effect_size,
        p=p,
        q=q[channel],
    )


def _layout(signals: Signals, columns: int | None) -> dict[str, object]:
    if columns is None and (xyz := electrodes.positions_mm(signals)) is not None:
        xy, view = electrodes.flatten(xyz)
        return {"xy": xy, "view": f"on their positions, {view}"}
    n = len(electrodes.contacts(signals))
    across = columns or (8 if n % 8 == 0 or n < 8 else int(np.ceil(n**0.5)))
    return {"xy": electrodes.grid(signals, across), "view": f"in file order, {across} to a row"}
