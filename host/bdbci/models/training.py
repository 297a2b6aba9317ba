"""From recordings to a checked model, by the same steps for every decoder."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bdbci.decoders import PRESETS, WRAPPERS, declaration_of, find_decoder, find_wrapper
from bdbci.decoders.interface import DeviceDecoder, HostDecoder, Request
from bdbci.decoders.options import checked_options, options_of
from bdbci.errors import BdbciError
from bdbci.models.device_cost import check_cost, device_cost
from bdbci.models.evaluation import decode
from bdbci.models.model import Model, build_model
from bdbci.notes import ON_OFF_EFFECTORS, Effector
from bdbci.recordings import Classes, Recording, find_classes, open_recording
from bdbci.recordings.recording import plain_name
from bdbci.scores.correlation import Score
from bdbci.scores.trace import Trace
from bdbci.signals.dataset import load_dataset
from bdbci.signals.feed import Feed
from bdbci.signals.frontend import Frontend
from bdbci.signals.repeats import fingerprint, repeat_warnings
from bdbci.signals.screening import sound_channels
from bdbci.signals.wiring import choose_channels, onto_amplifier, wire
from bdbci_core.image import AMPLIFIER_INPUTS

_LEAST_AGREEMENT = 0.99
_CHANCE_RHO = 0.2  # Noise seldom scores more in a few minutes.


def train(
    recordings: Any,
    *,
    decoder: str = "walk",
    preset: str | None = None,
    move: str | Sequence[str] | None = None,
    idle: str | Sequence[str] | None = None,
    channels: str | Sequence[str] | None = None,
    inputs: Sequence[int] | None = None,
    effector: Effector | None = None,
    start_s: float = 0.0,
    stop_s: float | None = None,
    **options: Any,
) -> Model:
    """Train on a file, an MNE Raw or a list of them, from `start_s` to `stop_s` of each.

    `move` and `idle` name labels. `inputs` gives the amplifier input that each channel is wired to.
    `effector` is what the model is to drive, if not its paper's.
    `options` are the decoder's own, such as `bands_hz`; its page under docs/decoders lists them.
    The model's `training` holds its cross-validated scores, the settings chosen and any warnings.
    """
    if preset is not None and preset not in PRESETS:
        raise BdbciError(f"there is no preset '{preset}'. The presets are: {', '.join(PRESETS)}.")
    if effector is not None and effector not in ON_OFF_EFFECTORS:
        raise BdbciError(f"got the effector '{effector}'. Give {', '.join(ON_OFF_EFFECTORS)}.")
    options, volts = checked_options(decoder, options), declaration_of(decoder).needs_volts
    sources = recordings if isinstance(recordings, list | tuple) else [recordings]
    opened = [open_recording(source, require_units=volts) for source in sources]
    if not opened:
        raise BdbciError("there is no recording to train on. Give at least one.")
    for keyword, option in options_of(decoder).items():
        if option.is_recording and keyword in options:
            options[keyword] = open_recording(options[keyword], require_units=volts)
    request = Request(preset == "paper", options, _listed(channels), start_s, stop_s)

    trainer = find_decoder(decoder)
    # The matrices are small: more threads only wait for each other, and vary the rounding.
    with threadpool_limits(1):
        if isinstance(trainer, HostDecoder):
            _refuse_unused(decoder, move=move, idle=idle, inputs=inputs, effector=effector)
            model = _train_for_host(decoder, trainer, opened, request)
        else:
            classes = _classes(decoder, opened, _listed(move), _listed(idle))
            model = _train_for_device(decoder, trainer, opened, request, classes, inputs, effector)
    device = device_cost(model)
    provenance = {
        "bdbci": version("bdbci"),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "preset": preset,
        "recordings": [each.name for each in opened],
        "fingerprints": [fingerprint(each, model.channels[0]) for each in opened],
        "start_s": start_s,
        "stop_s": stop_s,
        **model.training.get("provenance", {}),
    }
    warnings = [said for each in opened for said in trainer.reading_warnings(each)]
    warnings += repeat_warnings(opened, model.channels[0])
    warnings += [*model.training["warnings"], *check_cost(device)]
    more = {"device": device._asdict(), "warnings": warnings, "provenance": provenance}
    return replace(model, training={**model.training, **more})


def _listed(names: str | Sequence[str] | None) -> tuple[str, ...] | None:
    return None if names is None else (names,) if isinstance(names, str) else tuple(map(str, names))


def _refuse_unused(decoder: str, **given: Any) -> None:
    for name, value in given.items():
        if value is not None:
            raise BdbciError(
                f"--{name} means nothing to {decoder}, which follows a continuous target on the "
                "host. Leave it out."
            )


def _classes(
    decoder: str, opened: list[Recording], move: Sequence[str] | None, idle: Sequence[str] | None
) -> Classes:
    """A decoder that learns from nothing may still have labels, for `evaluate` to score by."""
    if move or idle or declaration_of(decoder).learns_from == "classes":
        return find_classes(opened, move, idle)
    return Classes(("move",))


def _train_for_host(
    name: str, trainer: HostDecoder, opened: list[Recording], request: Request
) -> Model:
    fit = trainer.fit(opened, request)
    model = build_model(name, Classes(()), fit.model, fit.frontend, host_channels=fit.channels)
    report = {"cv_rho": None, "cv_lag_s": None, **fit.scores, "chosen": fit.chosen}
    return replace(model, training={**report, "quantising": None, "warnings": fit.warnings})


def _train_for_device(
    name: str,
    trainer: DeviceDecoder,
    opened: list[Recording],
    request: Request,
    classes: Classes,
    inputs: Sequence[int] | None,
    effector: Effector | None,
) -> Model:
    typed = request.channels is not None
    request = trainer.complete(request, opened)
    span_s = request.start_s, request.stop_s
    rate_hz, block_frames = trainer.timing(min(each.rate_hz for each in opened), request)
    wrappers = {each: find_wrapper(each) for each in WRAPPERS if request.options.get(each)}
    spelling = {plain_name(channel): channel for channel in opened[0].channels}
    added = {
        each: [spelling.get(plain_name(channel), channel) for channel in wrapper.channels(request)]
        for each, wrapper in wrappers.items()
    }
    others = [channel for channels in added.values() for channel in channels]
    names = choose_channels(opened[0], request.channels, others)
    if shared := [channel for channel in others if channel in names]:
        raise BdbciError(
            f"{shared[0]} is wanted both by the decoder and by --{next(iter(added))}, and an input "
            "serves one. Leave it out of --channels, or choose another."
        )
    wiring = wire(opened[0], [*names, *others], typed, inputs)
    # The sound ones keep their inputs, since nobody has moved their wires.
    names, warnings = sound_channels(opened, names, *span_s)

    frontend = Frontend(tuple(names), tuple(wiring[each] for each in names), rate_hz, block_frames)
    needs_both = declaration_of(name).learns_from == "classes"
    dataset = load_dataset(opened, frontend, classes, *span_s, needs_both)
    fit = trainer.fit(dataset, replace(request, most_channels=AMPLIFIER_INPUTS - len(others)))
    warnings += [*dataset.warnings, *fit.warnings]
    frontend = dataset.select(fit.channels).frontend
    wiring = onto_amplifier(wiring, frontend.channels, others)

    def wired(channels: Sequence[str]) -> Frontend:
        numbers = tuple(wiring[each] for each in channels)
        return replace(frontend, channels=tuple(channels), inputs=numbers)

    model = build_model(name, classes, fit.model, wired(frontend.channels))
    doubt = _near_chance(fit.cross_validated)
    cost = _quantising_cost(model, [Feed(each, model.frontend, *span_s) for each in opened], doubt)
    warnings += [doubt] if doubt else []
    chosen, wrappings = dict(fit.chosen), {}
    for each, wrapper in wrappers.items():
        wrappings[each], settings, said = wrapper.fit(opened, wired(added[each]), request)
        chosen |= settings
        warnings += said
    whole = wired([*frontend.channels, *others])
    model = build_model(name, classes, fit.model, whole, wrappings, effector=effector)
    report = {
        "cv_rho": fit.cross_validated.rho if fit.cross_validated else None,
        "cv_lag_s": fit.cross_validated.lag_s if fit.cross_validated else None,
        **fit.scores,
        "chosen": chosen,
        "quantising": cost,
        "warnings": warnings,
        "provenance": {"signal_sha256": hashlib.sha256(dataset.counts.data).hexdigest()},
    }
    return replace(model, training=report)


def _near_chance(score: Score | None) -> str | None:
    if score is None or score.rho >= _CHANCE_RHO:
        return None
    return (
        f"there is little or nothing to decode: cv_rho is {score.rho:.2f}, and under "
        f"{_CHANCE_RHO} is near chance. Check the labels and channels, or record again"
    )


def _quantising_cost(model: Model, feeds: list[Feed], doubt: str | None) -> dict[str, float]:
    """Run both engines over the training data, and refuse a model on which they differ."""
    pairs: list[tuple[Trace, Trace]] = [
        (decode(model, feed, "fixed"), decode(model, feed, "float")) for feed in feeds
    ]
    same = np.concatenate([fixed.state == exact.state for fixed, exact in pairs])
    errors = np.concatenate([np.abs(fixed.value - exact.value) for fixed, exact in pairs])
    if not len(same):
        raise BdbciError("the recording is shorter than the decoder's window. Give a longer one.")
    if same.mean() < _LEAST_AGREEMENT and doubt:
        raise BdbciError(f"{doubt}. No model was made, since its decisions would hang on rounding.")
    if same.mean() < _LEAST_AGREEMENT:
        raise BdbciError(
            "quantising changes the decoder: the fixed and float engines agree on "
            f"{same.mean():.1%} of states, and {_LEAST_AGREEMENT:.0%} is needed. Its decisions "
            "hang on tiny differences. Check the labels, the channels and any typed thresholds."
        )
    return {"state_agreement": float(same.mean()), "mean_value_error": float(errors.mean())}
