"""How the simulated subject learns a run's cues: it overhears them on the link."""

import bdbci_kernels
from bdbci.device.link import unpack
from bdbci_core import protocol


class Earshot:
    def __init__(self) -> None:
        self._cues_s: tuple[float, float] | None = None
        self._deframer = bytearray(protocol.DEFRAMER_BYTES)
        self._packet = bytearray(protocol.SUBJECT_CUES.data_at + protocol.CRC_BYTES)

    def hear(self, data: bytes) -> None:
        message = protocol.SUBJECT_CUES
        while length := bdbci_kernels.deframe(self._deframer, data, len(data), self._packet):
            if length == message.data_at and self._packet[0] == message.code:
                idle_ms, move_ms = unpack(message, bytes(self._packet)).fields
                self._cues_s = (max(idle_ms, 1000) / 1000, move_ms / 1000)

    def take_cues_s(self) -> tuple[float, float] | None:
        """The lengths of IDLE and MOVE, which hold for one run."""
        cues_s, self._cues_s = self._cues_s, None
        return cues_s
