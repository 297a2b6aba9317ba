"""A decoder, its paper preset or a control, as something that is fitted and then decodes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bdbci.decoders import DECODERS, PRESETS, declaration_of, find_decoder
from bdbci.decoders.grasp.control import Rows
from bdbci.decoders.grasp.controls import CONTROLS, Decode
from bdbci.decoders.interface import DeviceDecoder, Request
from bdbci.errors import BdbciError
from bdbci.kernel import Kernel
from bdbci.recordings import UNLABELLED, Recording
from bdbci.signals.dataset import Dataset
from bdbci_core import kernel_ids


class Contender(NamedTuple):
    channels: tuple[str, ...] | None
    timing: tuple[float, int]  # the rate, and the frames in a block
    fit: Callable[[Dataset], Decode]


def check_names(names: Sequence[str]) -> None:
    decoders = [each for each in DECODERS if declaration_of(each).learns_from != "target"]
    presets = [f"{decoder}:{preset}" for decoder in decoders for preset in PRESETS]
    for name in names:
        if name not in (*decoders, *presets, *CONTROLS):
            raise BdbciError(
                f"'{name}' cannot be compared. Choose from the decoders of IDLE and MOVE "
                f"({', '.join(decoders)}), their presets (such as grasp:paper) and the controls "
                f"({', '.join(CONTROLS)})."
            )


def enter(name: str, recordings: Sequence[Recording], request: Request) -> Contender:
    decoder_name, _, preset = name.partition(":")
    decoder = find_decoder("grasp" if name in CONTROLS else decoder_name)
    assert isinstance(decoder, DeviceDecoder)
    request = decoder.complete(replace(request, paper=preset == "paper"), recordings)
    timing = decoder.timing(min(each.rate_hz for each in recordings), request)
    if name in CONTROLS:
        return Contender(request.channels, timing, CONTROLS[name])
    labelled = declaration_of(decoder_name).learns_from == "classes"
    return Contender(request.channels, timing, partial(_fit, decoder, request, labelled))


def _fit(decoder: DeviceDecoder, request: Request, labelled: bool, dataset: Dataset) -> Decode:
    if not labelled:
        dataset = replace(dataset, labels=np.full_like(dataset.labels, UNLABELLED))
    fit = decoder.fit(dataset, request)
    params = fit.model.quantise(dataset.select(fit.channels).frontend)

    def decode(test: Dataset) -> Rows:
        kernel, counts = Kernel(decoder.kernel, params), test.select(fit.channels).counts
        edges = [0, *np.flatnonzero(np.diff(test.spoilt)) + 1, len(counts)]
        runs = [
            kernel.run(counts[first:end], kernel_ids.SPOILT if test.spoilt[first] else 0)
            for first, end in pairwise(edges)
        ]
        return np.asarray(np.concatenate(runs)[:, kernel_ids.STATE] > 0)

    return decode
