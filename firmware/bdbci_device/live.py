"""Decoding the amplifier's signal as it arrives."""

import struct
from array import array

from bdbci_core import kernel_ids, protocol
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.runner import DECISION_BYTES, decoder_for
from bdbci_core.ticks import TICKS_MAX, ticks_diff
from bdbci_device.errors import RefusalError
from bdbci_kernels import copy, gather

if TYPE_CHECKING:
    from bdbci_core.image import Image
    from bdbci_device.board import Board
    from bdbci_device.link import Link

_SILENT_AFTER_BLOCKS = const(3)


class Live:
    """Starts the amplifier; whoever drops this object stops it."""

    def __init__(self, board: "Board", link: "Link", image: "Image") -> None:
        self._board = board
        self._link = link
        self._decoder = decoder_for(image)
        self._inputs = image.inputs
        self._patience_us = _SILENT_AFTER_BLOCKS * image.block_frames * 10**9 // image.rate_mhz
        self._count = 0
        self.decision = array("i", [0] * kernel_ids.DECISION_WORDS)
        self.overruns = 0
        if image.nv_per_count != board.amplifier_nv_per_count:
            raise RefusalError(
                protocol.WRONG_AMPLIFIER,
                f"the model has {image.nv_per_count} nV a count, "
                f"the amplifier {board.amplifier_nv_per_count}",
            )
        if not board.amplifier_start(image.rate_mhz, image.block_frames):
            raise RefusalError(
                protocol.WRONG_AMPLIFIER, f"it cannot sample at {image.rate_mhz // 1000} Hz"
            )
        self._last_block_us = board.ticks_us()

    def poll(self) -> bool:
        """Decode a block if one is ready, without allocating. False if the amplifier is silent."""
        decoder = self._decoder
        blocks = self._board.amplifier_read(decoder.room)
        now_us = self._board.ticks_us()
        if not blocks:
            return ticks_diff(now_us, self._last_block_us) < self._patience_us
        self._last_block_us = now_us
        flags = 0
        if blocks > 1:
            self.overruns = (self.overruns + blocks - 1) & TICKS_MAX
            flags = kernel_ids.RESUME
        gather(decoder.room, self._inputs)
        decoder.step(flags)
        copy(self.decision, 0, decoder.output, 0, DECISION_BYTES)
        if self.decision[kernel_ids.STATUS] != kernel_ids.NO_DECISION:
            self._report(now_us)
        return True

    def _report(self, now_us: int) -> None:
        message, decision = protocol.DECISION, self.decision
        struct.pack_into(
            message.layout,
            self._link.telemetry,
            0,
            message.code,
            0,
            self._count,
            now_us,
            decision[kernel_ids.STATUS],
            decision[kernel_ids.VALUE],
            decision[kernel_ids.STATE],
            decision[kernel_ids.EVIDENCE],
        )
        self._link.send_telemetry(message)
        self._count = (self._count + 1) & TICKS_MAX
