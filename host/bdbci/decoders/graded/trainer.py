"""Fitting the graded decoder. What is not given is chosen by cross-validation."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bdbci.decoders.folds import contiguous_folds
from bdbci.decoders.graded import target as targets
from bdbci.decoders.graded.activity import BLOCK_S, ActivityReader, Floats, Input, find_input
from bdbci.decoders.graded.features import DRIFT_BLOCKS, Features, fit_features, smooth
from bdbci.decoders.graded.model import GradedModel, strangeness
from bdbci.decoders.graded.regression import Beta, SupportVectors, fit_beta, fit_support_vectors
from bdbci.decoders.interface import HostFit, Request
from bdbci.errors import BdbciError
from bdbci.progress import progress_bar
from bdbci.recordings import Recording
from bdbci.recordings.naming import some
from bdbci.signals.frontend import Frontend

Rows = NDArray[np.bool_]

_FOLDS = 3
_LEAST_S = 20.0
_MOST_VALUES = 20_000_000  # blocks x channels: nearly six hours of 96
_PAPER_WINDOW = (10,)
_WINDOWS = (1, 1, 2, 4, 8)
_COMPONENTS = (8, 24)
_BETA_WINDOWS = ((3,), _PAPER_WINDOW)
_STRANGENESS_MARGIN = 4.0  # over nearly all of the training data's: twice as far
_LEAST_R2 = 0.2
_PAPER_BAND_HZ = 200.0  # A band that begins under this is no longer multi-unit activity.


class _Recipe(NamedTuple):
    regression: str
    windows: tuple[int, ...]
    components: int | None = None


class _Data(NamedTuple):
    activity: Floats  # [block, scale, channel]; a stretch of NaN parts two recordings
    target: Floats
    channels: list[str]
    request: Request
    square_root: bool

    @property
    def drift_blocks(self) -> int:
        return DRIFT_BLOCKS if self.request.options.get("drift_removal") else 0


def fit(recordings: Sequence[Recording], request: Request) -> HostFit:
    name = targets.find_target(recordings[0], request.options.get("target"))
    form, data, warnings = _load(recordings, name, request)
    recipes = _recipes(request, len(data.channels))
    rows = _usable_rows(data, name, max(recipes, key=lambda each: sum(each.windows)).windows)
    scale = targets.choose_scale(name, data.target[rows], request.options)
    with progress_bar("training", len(recipes) * _FOLDS + 1) as bar:
        predictions = [_cross_validate(data, rows, each, bar) for each in recipes]
        errors = [np.mean((each - data.target[rows]) ** 2) for each in predictions]
        best = int(np.argmin(errors))
        features, values, regression = _fit_recipe(data, rows, recipes[best])
    limit = _STRANGENESS_MARGIN * float(np.quantile(strangeness(values[rows]), 0.999))
    shares = targets.trained_shares(data.target[rows], scale)
    model = GradedModel(form, features, regression, scale, limit, shares)

    r2 = float(1 - errors[best] / data.target[rows].var())
    varies = np.ptp(predictions[best]) > 0
    rho = float(np.corrcoef(predictions[best], data.target[rows])[0, 1]) if varies else 0.0
    if r2 < _LEAST_R2:
        warnings.append(
            f"the cross-validated R2 is only {r2:.2f}: this model must not stimulate. Check "
            "--target and --channels, or record more"
        )
    chosen = _describe(model, recipes[best], data.channels)
    scores = {"cv_r2": r2, "cv_rho": rho}
    return HostFit(model, _frontend(model), tuple(data.channels), chosen, warnings, scores)


def check_input(recording: Recording, picks: Sequence[int], form: Input) -> None:
    found = find_input(recording, picks)
    if found.broadband != form.broadband or abs(found.rate_hz / form.rate_hz - 1) > 0.01:
        raise BdbciError(
            f"{recording.name} holds {found}, but the model is for {form}. Use a recording of "
            "that kind, or train on this one."
        )


def _load(
    recordings: Sequence[Recording], name: str, request: Request
) -> tuple[Input, _Data, list[str]]:
    first = recordings[0]
    channels = list(dict.fromkeys(first.channels[i] for i in first.pick(request.channels)))
    if name in channels:
        if request.channels is not None:
            raise BdbciError(
                f"{name} is the target, and would give itself away. Leave it out of --channels."
            )
        channels.remove(name)
    form, span_s = find_input(first, first.pick(channels)), (request.start_s, request.stop_s)
    readers = []
    for each in recordings:
        check_input(each, each.pick(channels), form)
        targets.find_target(each, name)
        readers.append(ActivityReader(each, each.pick(channels), form.broadband, *span_s))
    blocks = sum(reader.n_blocks for reader in readers)
    if blocks * len(channels) > _MOST_VALUES:
        raise BdbciError(
            f"that is {blocks * BLOCK_S:,.0f} s of {len(channels)} channels, and training holds "
            f"at most {_MOST_VALUES / len(channels) * BLOCK_S:,.0f} s. Choose less with --start, "
            "--stop or --channels."
        )
    if blocks * BLOCK_S < _LEAST_S:
        raise _too_little(blocks, name)
    parts, values = [], []
    with progress_bar("reading", blocks) as bar:
        for recording, reader in zip(recordings, readers, strict=True):
            for stretch in reader.stretches():
                parts.append(stretch)
                bar.update(len(stretch))
            if reader.n_blocks:
                parts.append(np.full((DRIFT_BLOCKS, *parts[-1].shape[1:]), np.nan))
                times_s = reader.end_times_s(np.arange(reader.n_blocks))
                values += [targets.read_target(recording, name, times_s), parts[-1][:, 0, 0]]
    activity = np.concatenate(parts)
    kept, warnings = _working_channels(activity, channels)
    activity = activity[:, :, kept]
    if form.broadband and form.band_hz[0] < _PAPER_BAND_HZ:
        warnings.append(
            "at {:g} Hz the four scales cover {:.0f} to {:.0f} Hz, ".format(
                form.rate_hz, *form.band_hz
            )
            + "below the multi-unit activity that the paper decodes"
        )
    square_root = not (request.paper or form.broadband or (activity < 0).any())
    names = [channels[i] for i in kept]
    return form, _Data(activity, np.concatenate(values), names, request, square_root), warnings


def _working_channels(activity: Floats, channels: list[str]) -> tuple[list[int], list[str]]:
    known = np.isfinite(activity[:, 0])
    highest = activity[:, 0].max(axis=0, where=known, initial=-np.inf)
    lowest = activity[:, 0].min(axis=0, where=known, initial=np.inf)
    working = (highest > lowest) & (2 * known.sum(axis=0) > known.any(axis=1).sum())
    if not working.any():
        raise BdbciError(
            "no usable channel is left: each is flat or missing. Check the recording with "
            "`bdbci inspect`."
        )
    faulty = [name for name, works in zip(channels, working, strict=True) if not works]
    warnings = [f"left out as flat or mostly missing: {some(faulty)}"] if faulty else []
    return np.flatnonzero(working).tolist(), warnings


def _recipes(request: Request, channels: int) -> list[_Recipe]:
    regression, smoothing_s = (request.options.get(key) for key in ("regression", "smoothing_s"))
    regression = regression or "svr"
    given = (max(1, round(smoothing_s / BLOCK_S)),) if smoothing_s else None
    if request.paper or (given and regression == "beta"):
        return [_Recipe(regression, given or _PAPER_WINDOW)]
    if regression == "beta":
        return [_Recipe(regression, windows) for windows in _BETA_WINDOWS]
    counts = sorted({min(count, channels) for count in _COMPONENTS})
    return [_Recipe(regression, given or _WINDOWS, count) for count in counts]


def _usable_rows(data: _Data, name: str, windows: tuple[int, ...]) -> Rows:
    _, scales, channels = data.activity.shape
    plain = Features(windows, 0, False, np.ones((scales, channels)), np.zeros(channels))
    rows = np.isfinite(smooth(plain, data.activity)).all(axis=(1, 2)) & np.isfinite(data.target)
    if rows.sum() * BLOCK_S < _LEAST_S:
        raise _too_little(int(rows.sum()), name)
    if not np.ptp(data.target[rows]):
        raise BdbciError(
            f"{name} is {data.target[rows][0]:g} throughout, so there is nothing to learn. Check "
            "--target, --start and --stop."
        )
    return np.asarray(rows)


def _too_little(blocks: int, name: str) -> BdbciError:
    return BdbciError(
        f"too little data: {blocks * BLOCK_S:.1f} s has both signal and {name}. Training needs "
        f"{_LEAST_S:g} s, and several minutes are usual. Record more, or widen --start and --stop."
    )


def _fit_recipe(
    data: _Data, rows: Rows, recipe: _Recipe
) -> tuple[Features, Floats, SupportVectors | Beta]:
    """Learns from `rows` alone. Also gives the features of every row."""
    if not data.request.paper:
        rows = rows & ~targets.is_reacting(data.target)
    features = fit_features(
        data.activity, rows, recipe.windows, data.drift_blocks, data.square_root
    )
    values, target = smooth(features, data.activity), data.target[rows]
    if recipe.regression == "beta":
        return features, values, fit_beta(values[rows], target, data.request.paper)
    return features, values, fit_support_vectors(values[rows], target, recipe.components)


def _cross_validate(data: _Data, rows: Rows, recipe: _Recipe, bar: Any) -> Floats:
    """Each usable row's prediction by a fit that saw no block of its windows."""
    predicted = np.zeros(len(rows))
    for fold in contiguous_folds(rows, np.arange(len(rows)), sum(recipe.windows), _FOLDS):
        _, values, regression = _fit_recipe(data, fold.train, recipe)
        for piece in np.array_split(np.flatnonzero(fold.test), fold.test.sum() // 500 + 1):
            predicted[piece] = regression.predict(values[piece])
        bar.update()
    return predicted[rows]


def _describe(model: GradedModel, recipe: _Recipe, channels: list[str]) -> dict[str, Any]:
    chosen: dict[str, Any] = {
        "input": str(model.form),
        "target": model.scale.name,
        "rest_value": model.scale.least,
        "full_value": model.scale.most,
        "regression": recipe.regression,
        "windows_s": [round(blocks * BLOCK_S, 1) for blocks in recipe.windows],
        "drift_removal": bool(model.features.drift_blocks),
    }
    if isinstance(model.regression, Beta):
        p_values = model.regression.p_values
        chosen["significant_channels"] = int((p_values < 0.05).sum())
        chosen["p_values"] = dict(zip(channels, p_values.tolist(), strict=True))
    else:
        chosen["components"] = recipe.components
        chosen["support_vectors"] = len(model.regression.weights)
    return chosen


def _frontend(model: GradedModel) -> Frontend:
    """The one input is named for the host's arrays, so that the model's id depends on them."""
    checksum = 0
    for array in model.to_arrays().values():
        checksum = zlib.crc32(array.tobytes(), checksum)
    return Frontend((f"set-point {checksum:08x}",), (0,), 1 / BLOCK_S, 1)
