"""What a host can ask of a device."""

import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

import bdbci_kernels
from bdbci.device import advice
from bdbci.device.link import Link, RefusedError, Transport, unpack
from bdbci.device.ports import SerialPort, find_port
from bdbci.errors import BdbciError
from bdbci_core import protocol
from bdbci_core.image import Image, ImageError
from bdbci_core.kernel_ids import RESUME
from bdbci_core.runner import vector_checksum


class Status(NamedTuple):
    board: str
    state: str
    model_id: str | None
    fault: str | None
    fault_detail: str
    ticks_us: int
    damaged_frames: int  # received since boot
    overruns: int  # amplifier blocks missed in this spell of live decoding


class Decision(NamedTuple):
    """One live decision; `bdbci_core.kernel_ids` describes the last four fields."""

    number: int  # counts from 0 at the start, so a gap is lost telemetry
    ticks_us: int
    status: int
    value: int
    state: int
    evidence: int


@contextmanager
def connect(port: str | None = None) -> Iterator["Client"]:
    """A client of the device on a serial port; see `find_port` for the default."""
    with closing(SerialPort(find_port(port))) as transport:
        yield Client(transport)


class Client:
    def __init__(self, transport: Transport) -> None:
        self.link = Link(transport)

    def status(self) -> Status:
        (state, fault, has_model, model_id, *counters), detail = self.link.ask(protocol.STATUS)
        return Status(
            self.link.board,
            advice.STATES.get(state, str(state)),
            f"{model_id:08x}" if has_model else None,
            advice.FAULTS.get(fault, str(fault)) if fault else None,
            detail.decode(errors="replace"),
            *counters,
        )

    def stop(self) -> None:
        self.link.ask(protocol.STOP)

    def clear_fault(self) -> None:
        self.link.ask(protocol.CLEAR_FAULT)

    def flash(self, data: bytes) -> str:
        """Make an image active, if both sides decode a test vector alike. Gives its id."""
        seed = secrets.randbits(32) or 1
        try:
            image = Image(data)
            expected = vector_checksum(image, seed)
        except ImageError as error:
            raise BdbciError(f"{error}. Nothing was sent. Train the model again.") from error
        self.upload(data)
        (found,) = self.link.ask(protocol.TEST_MODEL, seed).fields
        if found != expected:
            self.stop()
            raise RefusedError(protocol.MISMATCH, f"device {found:08x}, host {expected:08x}")
        self.link.ask(protocol.ACTIVATE, expected)
        return image.model_id

    def upload(self, data: bytes) -> None:
        self.link.ask(protocol.UPLOAD_BEGIN, len(data))
        step = self.link.request_bytes - protocol.UPLOAD_DATA.data_at
        for offset in range(0, len(data), step):
            self.link.ask(protocol.UPLOAD_DATA, offset, data=data[offset : offset + step])

    def read_model(self) -> bytes:
        """The image of the active model."""
        data = b""
        while part := self.link.ask(protocol.READ_MODEL, len(data)).data:
            data += part
        return data

    def start_live(self) -> None:
        self.link.ask(protocol.START_LIVE)

    def decisions(self, duration_s: float) -> list[Decision]:
        """Listen for a while, and give the live decisions that have come since the last call."""
        link = self.link
        end_s = link.transport.now_s() + duration_s
        while (left_s := end_s - link.transport.now_s()) > 0:
            link.listen(left_s)
        packets = [link.telemetry.popleft() for _ in range(len(link.telemetry))]
        wanted = (packet for packet in packets if packet[0] == protocol.DECISION.code)
        return [Decision(*unpack(protocol.DECISION, packet).fields) for packet in wanted]

    def start_replay(self, image: Image) -> "Stream":
        """Start the active model, which `image` describes, from rest."""
        self.link.ask(protocol.START_REPLAY)
        return Stream(self.link, image.kernel, image.params)

    def start_kernel(self, kernel: int, params: bytes) -> "Stream":
        """Start any kernel from rest, to compare the device's build with the host's."""
        self.upload(params)
        self.link.ask(protocol.START_KERNEL, kernel)
        return Stream(self.link, kernel, params)


class Stream:
    """A kernel that runs on the device, on blocks from the host."""

    def __init__(self, link: Link, kernel: int, params: bytes | memoryview) -> None:
        self._link = link
        try:
            _, self._block_bytes, output_bytes = bdbci_kernels.sizes(kernel, params)
        except ValueError as error:
            raise BdbciError(f"this bdbci cannot run the device's kernel {kernel}.") from error
        blocks = (link.reply_bytes - protocol.STREAM.reply.data_at) // output_bytes
        room = link.request_bytes - protocol.STREAM.data_at
        self._step = min(room, max(blocks, 1) * self._block_bytes)

    def run(self, blocks: bytes, flags: int = 0) -> bytes:
        """The outputs for whole blocks of input; of one block, if the kernel takes no input."""
        if not self._block_bytes:
            return self._link.ask(protocol.STREAM, flags).data
        assert len(blocks) % self._block_bytes == 0
        outputs = bytearray()
        for start in range(0, len(blocks), self._step):
            part = blocks[start : start + self._step]
            outputs += self._link.ask(protocol.STREAM, flags, data=part).data
            if outputs:
                flags &= ~RESUME
        return bytes(outputs)
