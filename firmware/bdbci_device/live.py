"""The amplifier's signal as it arrives: sent, cleaned and decoded."""

import struct
from array import array

from bdbci_core import kernel_ids, protocol
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.image import AMPLIFIER_INPUTS, IDLE_HOLDS_HAND
from bdbci_core.runner import DECISION_BYTES, Runner, Space
from bdbci_core.ticks import TICKS_MAX
from bdbci_device.errors import RefusalError
from bdbci_device.hand import Hand
from bdbci_kernels import copy, gather, levels

if TYPE_CHECKING:
    from bdbci_core.image import Image
    from bdbci_core.loadout import Loadout
    from bdbci_device.board import Board
    from bdbci_device.link import Link
    from bdbci_device.loop import Loop

_SILENT_AFTER_BLOCKS = const(3)
_LONGEST_FRAME_US = const(100_000)
_LEVELS_EVERY_US = const(450_000)
_FRAME_BYTES = 2 * AMPLIFIER_INPUTS
_TRAINS_BYTES = 16 * kernel_ids.CLEAN_TRAINS


class Tally:
    """Of one run. It outlasts the run, so that the host can count what it missed."""

    def __init__(self) -> None:
        self.blocks = self.decisions = self.overruns = 0


class Live:
    """Starts the amplifier; whoever drops this object stops it. Its methods allocate nothing.

    `take` and `decode` are apart so that the stimulator is served between the two kernels.
    """

    def __init__(
        self,
        board: "Board",
        link: "Link",
        loop: "Loop",
        loadout: "Loadout",
        jobs: int,
        space: Space,
    ) -> None:
        self._board = board
        self._link = link
        self._loop = loop
        model = loadout.model
        if model and model.kernel == kernel_ids.SETPOINT:
            model = None  # Its rate is that of the host's set-points.
        self.rate_mhz = model.rate_mhz if model else protocol.DEFAULT_RATE_MHZ
        self.block_frames = frames = model.block_frames if model else protocol.DEFAULT_BLOCK_FRAMES
        self._room = bytearray((frames + 1) * _FRAME_BYTES)  # The trains fit in the spare frame.
        self._sends_levels = bool(jobs & protocol.SEND_LEVELS)
        self._decoder: Runner | None = None
        self._cleaner: Runner | None = None
        self.hand: Hand | None = None
        if jobs & protocol.DECODE:
            assert model is not None
            self._prepare(model, loadout.cleaner, jobs, space)
        self._piece = space.take(len(link.reply)) if jobs & protocol.SEND_SIGNAL else None
        self._decision = array("i", [0] * kernel_ids.DECISION_WORDS)
        self._trains = array("i", [0] * (4 * kernel_ids.CLEAN_TRAINS))
        # In this order no step of it is a big integer, whose sums would allocate.
        frame_us = min(1_000_000_000 // self.rate_mhz, _LONGEST_FRAME_US)
        self._patience_us = _SILENT_AFTER_BLOCKS * frames * frame_us
        both = protocol.STEP | protocol.STIMULATE
        # A swing must not wait for a whole block to be decoded before its train can start.
        self._flags = self._usual_flags = kernel_ids.SLICED if jobs & both == both else 0
        self._older_mark = self._old_mark = -1
        self._was_stale = False
        self.block_waiting = False  # for `decode`
        self.tally = Tally()
        if not board.amplifier_start(self.rate_mhz, frames):
            raise RefusalError(
                protocol.WRONG_AMPLIFIER, f"it cannot sample at {self.rate_mhz // 1000} Hz"
            )
        self.started_us = self._last_block_us = self._levels_us = board.ticks_us()

    def silent_in_us(self, now_us: int) -> int:
        """How soon the amplifier will count as silent, if no block comes."""
        return self._patience_us - ((now_us - self._last_block_us) & TICKS_MAX)

    def take(self, now_us: int) -> None:
        """Read a block, and make it ready for `decode` unless stimulation may have spoilt it."""
        blocks = self._board.amplifier_read(self._room)
        if not blocks:
            return
        loop, tally = self._loop, self.tally
        self._last_block_us = now_us
        block_us = self._board.amplifier_block_us()
        tally.blocks = (tally.blocks + blocks) & TICKS_MAX
        if blocks > 1:
            tally.overruns = (tally.overruns + blocks - 1) & TICKS_MAX
            self._interrupt()
        if self._piece:
            self._send_signal(self._piece, block_us)
        if self._sends_levels and (now_us - self._levels_us) & TICKS_MAX >= _LEVELS_EVERY_US:
            self._levels_us = now_us
            self._send_levels(block_us)
        if not self._decoder:
            return
        if not loop.admits(block_us):
            self._interrupt()
            return
        room = self._room
        gather(room, self._inputs)
        # A stuck transfer gives the same one or two buffers for ever. One match may be chance.
        mark = room[0] | room[self._middle] << 8 | room[self._last] << 16
        stale = mark == self._older_mark
        if stale and self._was_stale:
            self._flags |= kernel_ids.SPOILT
        self._older_mark, self._old_mark, self._was_stale = self._old_mark, mark, stale
        self.block_waiting = self._clean(self._cleaner, block_us) if self._cleaner else True

    def decode(self) -> bool:
        """Gives whether there is more to do at once: for the loop, or on this block."""
        decoder, decision = self._decoder, self._decision
        assert decoder is not None
        decoder.step(self._flags)
        copy(decision, 0, decoder.output, 0, DECISION_BYTES)
        status, value, state, evidence = decision
        if status == kernel_ids.UNFINISHED:
            return True
        self.block_waiting = False
        self._flags = self._usual_flags
        if status == kernel_ids.NO_DECISION:
            return False
        if self.hand:
            self.hand.follow(status, state)
        message = protocol.DECISION
        struct.pack_into(
            message.layout,
            self._link.telemetry,
            0,
            message.code,
            0,
            self.tally.decisions,
            self._last_block_us,
            status,
            value,
            state,
            evidence,
        )
        self._link.send(self._link.telemetry, message.data_at)
        self.tally.decisions = (self.tally.decisions + 1) & TICKS_MAX
        return self._loop.decided(state == 1)

    def _prepare(self, model: "Image", cleaner: memoryview, jobs: int, space: Space) -> None:
        if model.nv_per_count != self._board.amplifier_nv_per_count:
            raise RefusalError(
                protocol.WRONG_AMPLIFIER,
                f"the model has {model.nv_per_count} nV a count, "
                f"the amplifier {self._board.amplifier_nv_per_count}",
            )
        self._inputs = model.inputs
        self._block_bytes = 2 * model.block_frames * model.channels
        self._middle, self._last = self._block_bytes // 4 * 2, self._block_bytes - 2
        if jobs & protocol.DUPLEX and jobs & protocol.STIMULATE:
            self._cleaner = Runner(kernel_ids.CLEAN, cleaner, self._room, space)
        signal = self._cleaner.output if self._cleaner else self._room
        # The loadout has checked it. Checking again would load its code twice, and split the heap.
        self._decoder = Runner(model.kernel, model.params, signal, space)
        if jobs & protocol.HAND:
            self.hand = Hand(self._board, self._loop, bool(model.flags & IDLE_HOLDS_HAND))

    def _interrupt(self) -> None:
        self._flags = self._usual_flags | kernel_ids.RESUME
        if self.hand:
            self.hand.hold()
        self._loop.interrupted()

    def _clean(self, cleaner: Runner, block_us: int) -> bool:
        """Leave the block in the cleaner's output. False if it could not be made clean."""
        loop = self._loop
        if not loop.jobs & protocol.DUPLEX:
            copy(cleaner.output, 0, self._room, 0, self._block_bytes)
            return True
        loop.stimulator.timeline.describe(block_us, self._trains)
        copy(self._room, len(cleaner.block) - _TRAINS_BYTES, self._trains, 0, _TRAINS_BYTES)
        cleaner.step(self._flags & ~kernel_ids.SLICED)
        doubts = cleaner.output[cleaner.output_bytes - 4] & kernel_ids.CLEAN_UNTRUSTED
        if doubts:
            loop.fall_back(doubts)
            self._interrupt()
        return not doubts

    def _send_levels(self, block_us: int) -> None:
        message, packet = protocol.LEVELS, self._link.telemetry
        number = (self.tally.blocks - 1) & TICKS_MAX
        struct.pack_into(message.layout, packet, 0, message.code, 0, number, block_us)
        levels(self._room, self.block_frames, packet, message.data_at)
        self._link.send(packet, message.data_at + AMPLIFIER_INPUTS)

    def _send_signal(self, piece: "bytearray | memoryview", block_us: int) -> None:
        message = protocol.SIGNAL
        number = (self.tally.blocks - 1) & TICKS_MAX
        first = 0
        while first < self.block_frames:
            count = min(protocol.SIGNAL_FRAMES, self.block_frames - first) * _FRAME_BYTES
            struct.pack_into(message.layout, piece, 0, message.code, 0, number, block_us, first)
            copy(piece, message.data_at, self._room, first * _FRAME_BYTES, count)
            self._link.send(piece, message.data_at + count)
            first += protocol.SIGNAL_FRAMES
