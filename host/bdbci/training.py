"""From recordings to a checked model, by the same steps for every decoder."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bdbci.dataset import load_dataset
from bdbci.decoders import find_decoder
from bdbci.decoders.interface import Band, Request
from bdbci.errors import BdbciError
from bdbci.evaluation import decode
from bdbci.feed import Feed
from bdbci.frontend import Frontend
from bdbci.model import Model
from bdbci.recordings import Recording, find_classes, open_recording
from bdbci.screening import screen_channels
from bdbci_core.image import AMPLIFIER_INPUTS

PRESETS = ("paper",)
_PAPER_LEAST_RHO = 0.85
_LEAST_AGREEMENT = 0.99


def train(
    recordings: Any,
    *,
    decoder: str = "walk",
    preset: str | None = None,
    move: str | Sequence[str] | None = None,
    idle: str | Sequence[str] | None = None,
    channels: str | Sequence[str] | None = None,
    inputs: Sequence[int] | None = None,
    bands_hz: Sequence[Band] | None = None,
    start_s: float = 0.0,
    stop_s: float | None = None,
) -> Model:
    """Train on a file, an MNE Raw or a list of them, from `start_s` to `stop_s` of each.

    `move` and `idle` name labels. `inputs` gives the amplifier input that each channel is wired to.
    The model's `training` holds `cv_rho`, the settings chosen and any warnings.
    """
    if preset is not None and preset not in PRESETS:
        raise BdbciError(f"there is no preset '{preset}'. The presets are: {', '.join(PRESETS)}.")
    trainer = find_decoder(decoder)
    bands = None if bands_hz is None else tuple((float(lo), float(hi)) for lo, hi in bands_hz)
    request = Request(paper=preset == "paper", bands_hz=bands)
    sources = recordings if isinstance(recordings, list | tuple) else [recordings]
    opened = [open_recording(source) for source in sources]
    if not opened:
        raise BdbciError("there is no recording to train on. Give at least one.")
    classes = find_classes(opened, _listed(move), _listed(idle))
    rate_hz, block_frames = trainer.timing(min(each.rate_hz for each in opened), request)
    wiring = _wire(opened[0], _listed(channels), inputs)
    warnings = [warning for each in opened for warning in each.warnings]
    warnings += _drop_faulty_channels(wiring, opened, start_s, stop_s)

    frontend = Frontend(tuple(wiring), tuple(wiring.values()), rate_hz, block_frames)
    dataset = load_dataset(opened, frontend, classes, start_s, stop_s)
    # The matrices are small: more threads only wait for each other, and vary the rounding.
    with threadpool_limits(1):
        fit = trainer.fit(dataset, request)
    frontend = dataset.select(fit.channels).frontend
    if max(wiring.values()) >= AMPLIFIER_INPUTS:
        frontend = replace(frontend, inputs=tuple(range(len(frontend.channels))))
    image = frontend.to_image(trainer.KERNEL, fit.model.quantise(frontend))
    model = Model(decoder, classes, fit.model, image, training={})
    cost = _quantising_cost(model, [Feed(each, frontend, start_s, stop_s) for each in opened])

    warnings += [*dataset.warnings, *fit.warnings]
    if fit.cross_validated.rho < _PAPER_LEAST_RHO:
        warnings.append(
            f"cv_rho is {fit.cross_validated.rho:.2f}, below the {_PAPER_LEAST_RHO} that Lim et "
            "al. (2026) require before walking. Record again, or choose other channels"
        )
    report = {
        "cv_rho": fit.cross_validated.rho,
        "cv_lag_s": fit.cross_validated.lag_s,
        "chosen": fit.chosen,
        "quantising": cost,
        "warnings": warnings,
        "provenance": {
            "bdbci": version("bdbci"),
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "preset": preset,
            "recordings": [each.name for each in opened],
            "start_s": start_s,
            "stop_s": stop_s,
            "signal_sha256": hashlib.sha256(dataset.counts.data).hexdigest(),
        },
    }
    return replace(model, training=report)


def _listed(names: str | Sequence[str] | None) -> list[str] | None:
    return None if names is None else [names] if isinstance(names, str) else list(map(str, names))


def _wire(
    recording: Recording, channels: list[str] | None, inputs: Sequence[int] | None
) -> dict[str, int]:
    """Each channel's amplifier input."""
    names = [recording.channels[i] for i in recording.pick(channels)]
    if not names:
        raise BdbciError(
            f"{recording.name} has no channel marked as brain signal. Name some with --channels; "
            f"its channels are: {', '.join(recording.channels)}."
        )
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise BdbciError(f"{', '.join(repeated)} is named twice in --channels. Name it once.")
    if inputs is None and recording.inputs:
        return {name: recording.inputs[name] for name in names}
    if inputs is None:
        # A channel that is marked bad still takes up its input.
        wired = sorted({*recording.brain_channels, *recording.bad_channels})
        order = names if channels else [recording.channels[i] for i in wired]
        return {name: order.index(name) for name in names}
    valid = {int(each) for each in inputs} & set(range(AMPLIFIER_INPUTS))
    if not len(inputs) == len(valid) == len(names):
        raise BdbciError(
            f"got the inputs {','.join(map(str, inputs))} for {len(names)} channels. Give one for "
            f"each channel, all different, from 0 to {AMPLIFIER_INPUTS - 1}."
        )
    return dict(zip(names, map(int, inputs), strict=True))


def _drop_faulty_channels(
    wiring: dict[str, int], recordings: list[Recording], start_s: float, stop_s: float | None
) -> list[str]:
    """The others keep their inputs, since nobody has moved their wires."""
    reasons = []
    for recording in recordings:
        for name, fault in screen_channels(recording, list(wiring), start_s, stop_s).items():
            reasons.append(f"{name} {fault} in {recording.name}")
            del wiring[name]
        if not wiring:
            raise BdbciError(
                f"no usable channel is left: {'; '.join(reasons[:8])}. "
                "Check the recording with `bdbci inspect`."
            )
    return [f"channel {reason}, and was left out" for reason in reasons]


def _quantising_cost(model: Model, feeds: list[Feed]) -> dict[str, float]:
    """Run both engines over the training data, and refuse a model on which they differ."""
    same, errors = [], []
    for feed in feeds:
        fixed, exact = decode(model, feed, "fixed"), decode(model, feed, "float")
        same.append(fixed.state == exact.state)
        errors.append(np.abs(fixed.value - exact.value))
    agreement = float(np.concatenate(same).mean())
    if agreement < _LEAST_AGREEMENT:
        raise BdbciError(
            f"quantising changes the decoder: the fixed and float engines agree on {agreement:.1%} "
            f"of states, and {_LEAST_AGREEMENT:.0%} is needed. Its decisions hang on tiny "
            "differences, as when there is nothing to decode. Check the labels and channels."
        )
    return {"state_agreement": agreement, "mean_value_error": float(np.concatenate(errors).mean())}
