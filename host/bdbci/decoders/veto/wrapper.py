"""The eye veto, as the one path sees it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bdbci.decoders.interface import Arrays, Request, Scores, Wrapper, WrapperFit
from bdbci.decoders.level import Floats
from bdbci.decoders.veto import calibration
from bdbci.decoders.veto.model import Veto
from bdbci.recordings import Recording
from bdbci.scores.trace import Trace
from bdbci.signals.frontend import Frontend
from bdbci_core import kernel_ids

_MEASURES = {"vetoes": "vetoes", "moves_vetoed_share": "share of MOVEs ended by a veto"}


class EyeVeto(Wrapper):
    kernel = kernel_ids.VETO
    measures = _MEASURES

    def channels(self, request: Request) -> tuple[str, ...]:
        return (request.options["veto"],)

    def fit(
        self, recordings: Sequence[Recording], frontend: Frontend, request: Request
    ) -> WrapperFit:
        return calibration.fit(recordings, frontend, request)

    def from_arrays(self, arrays: Arrays) -> Veto:
        return Veto(str(arrays["channel"]), float(arrays["threshold_uv"]), bool(arrays["rearm"]))

    def subject(self, inner: Recording, channels: Sequence[str], session: int) -> Recording:
        from bdbci.decoders.veto.subject import with_eyes

        return inner if channels[0] in inner.channels else with_eyes(inner, channels[0], session)

    def example(self) -> Mapping[str, Any]:
        return {"veto": "EOG", "veto_threshold_uv": 200.0}

    def scores(self, trace: Trace, moves_s: Floats) -> Scores:
        if trace.vetoed is None:
            return {}
        moving = trace.state == 1
        vetoes = np.count_nonzero(np.diff(trace.vetoed, prepend=False) & trace.vetoed)
        moves = np.count_nonzero(np.diff(moving, prepend=False) & moving)
        ended = np.count_nonzero(moving[:-1] & trace.vetoed[1:])
        return {
            "vetoes": int(vetoes),
            "moves_vetoed_share": float(ended / moves) if moves else None,
        }


WRAPPER = EyeVeto()
