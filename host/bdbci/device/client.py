"""What a host can ask of a device."""

import secrets
import struct
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

import bdbci_kernels
from bdbci.device import advice
from bdbci.device.link import Link, Packet, RefusedError, Transport, framed, unpack
from bdbci.device.ports import SerialPort, find_port
from bdbci.device.setup import Setup
from bdbci.errors import BdbciError
from bdbci.stimulation.plan import LEG_NAMES
from bdbci_core import protocol
from bdbci_core.image import AMPLIFIER_INPUTS, Image
from bdbci_core.kernel_ids import RESUME
from bdbci_core.loadout import pack_loadout, part_bounds
from bdbci_core.runner import vector_checksum

KEEP_ALIVE_FRAME = framed(struct.pack(protocol.HEADER, protocol.KEEP_ALIVE.code, 0))


class Status(NamedTuple):
    board: str
    state: str
    model_id: str | None
    fault: str | None
    fault_detail: str
    advice: str | None  # on the fault
    ticks_us: int
    damaged_frames: int  # received since boot
    overruns: int  # amplifier blocks missed in the latest run
    jobs: int  # the bits of `protocol.START`; DUPLEX is dropped on falling back
    blocks: int  # in the latest run
    decisions: int  # likewise
    events: int  # since boot
    paired: bool = False
    can_roll_back: bool = False


class Part(NamedTuple):
    """What a board's self-test found of one chip or wire."""

    name: str
    ok: bool
    detail: str


class Totals(NamedTuple):
    """One leg's stimulation since boot. Probes count toward pulses and charge."""

    trains: int
    pulses: int
    charge_nc: int
    access_ohm: int | None  # as last measured


class Decision(NamedTuple):
    """One live decision; `bdbci_core.kernel_ids` describes the last four fields."""

    number: int  # counts from 0 at the start, so a gap is lost telemetry
    ticks_us: int
    status: int
    value: int
    state: int
    evidence: int


@contextmanager
def connect(port: str | None = None, local: bool = False) -> Iterator["Client"]:
    """A client of the device on a serial port; see `find_port` for the default.

    With `local`, a bridge answers for itself, in place of the brain node that it reaches.
    """
    with closing(SerialPort(find_port(port))) as transport:
        yield Client(transport, local)


class Client:
    def __init__(self, transport: Transport, local: bool = False) -> None:
        self.link = Link(transport, local)

    def status(self) -> Status:
        return self._status(self.link.ask(protocol.STATUS))

    def posted_statuses(self) -> Iterator[tuple[float, float, Status | None]]:
        """When each posted STATUS was asked and answered, and the status; None if refused."""
        reply = protocol.STATUS.reply
        while self.link.answers:
            asked_s, arrived_s, packet = self.link.answers.popleft()
            if packet[0] == reply.code:
                yield asked_s, arrived_s, self._status(unpack(reply, packet))
            elif packet[0] == protocol.REFUSED.code:
                yield asked_s, arrived_s, None

    def cue_simulated_subject(self, idle_s: float, move_s: float) -> None:
        """For the next run. Nothing answers it, so it is sent three times."""
        message, lengths_ms = protocol.SUBJECT_CUES, (round(1000 * idle_s), round(1000 * move_s))
        for _ in range(3):
            self.link.transport.write(
                framed(struct.pack(message.layout, message.code, 0, *lengths_ms))
            )

    def _status(self, reply: Packet) -> Status:
        (state, fault, holds, model_id, ticks_us, damaged, overruns, *run), detail = reply
        jobs, blocks, decisions, events = run
        return Status(
            self.link.board,
            advice.STATES.get(state, str(state)),
            f"{model_id:08x}" if holds & protocol.HOLDS_MODEL else None,
            advice.fault_name(fault) if fault else None,
            detail.decode(errors="replace"),
            advice.fault_advice(fault) if fault else None,
            *(ticks_us, damaged, overruns, jobs, blocks, decisions, events),
            paired=bool(holds & protocol.HOLDS_KEY),
            can_roll_back=bool(holds & protocol.HOLDS_PREVIOUS),
        )

    def totals(self, names: Sequence[str] = LEG_NAMES) -> dict[str, Totals]:
        found = {}
        for leg, name in enumerate(names):
            trains, pulses, charge_nc, ohm = self.link.ask(protocol.TOTALS, leg).fields
            found[name] = Totals(trains, pulses, charge_nc, None if ohm < 0 else ohm)
        return found

    def input_impedances_ohm(self) -> list[int | None]:
        """Each recording input's, measured now; None if the board cannot. It must be idle."""
        replies = (self.link.ask(protocol.INPUT_IMPEDANCE, i) for i in range(AMPLIFIER_INPUTS))
        return [None if reply.fields[0] < 0 else reply.fields[0] for reply in replies]

    def stop(self) -> None:
        """The device answers only after it has closed the gate and withdrawn any step."""
        self.link.ask(protocol.STOP)

    def clear_fault(self) -> None:
        self.link.ask(protocol.CLEAR_FAULT)

    def self_test(self) -> list[Part]:
        """It passes no current. The device must be idle, or have a fault."""
        parts: list[Part] = []
        count = 1
        while len(parts) < count:
            (count, ok), text = self.link.ask(protocol.SELF_TEST, len(parts))
            name, _, detail = text.decode(errors="replace").partition("\n")
            parts.append(Part(name, bool(ok), detail))
        return parts

    def leave(self) -> None:
        """End the firmware, so that the port gives the interpreter's prompt until a reset."""
        self.link.ask(protocol.LEAVE)

    def pair(self, key: bytes) -> None:
        """Replace the radio's key, or with no bytes forget it. Nothing can read it back."""
        self.link.ask(protocol.PAIR, data=key)

    def roll_back(self) -> None:
        """Swap the stored loadout and the one before it."""
        self.link.ask(protocol.ROLLBACK)

    def keep_alive(self) -> None:
        """Tell a supervised run that its host is still here. From then on, any request does too."""
        self.link.transport.write(KEEP_ALIVE_FRAME)

    def flash(self, image: bytes) -> str:
        """Replace the model, and give its id."""
        self.store(self.read_setup_for(image).updated(image, None))
        return Image(image).model_id

    def store(self, setup: Setup) -> None:
        """Replace all that the device holds, if both sides decode a test vector alike."""
        seed = secrets.randbits(32) or 1
        loadout = setup.to_loadout()
        expected = vector_checksum(loadout.model, seed) if loadout.model else 0
        self.upload(bytes(loadout.data))
        (found,) = self.link.ask(protocol.TEST_LOADOUT, seed).fields
        if found != expected:
            self.stop()
            raise RefusedError(protocol.MISMATCH, f"device {found:08x}, host {expected:08x}")
        self.link.ask(protocol.ACTIVATE, expected)

    def upload(self, data: bytes) -> None:
        self.link.ask(protocol.UPLOAD_BEGIN, len(data))
        step = self.link.request_bytes - protocol.UPLOAD_DATA.data_at
        for offset in range(0, len(data), step):
            self.link.ask(protocol.UPLOAD_DATA, offset, data=data[offset : offset + step])

    def read_setup(self) -> Setup:
        return Setup.from_bytes(self._read_loadout(0))

    def read_setup_for(self, image: bytes | None) -> Setup:
        """Less any model and cleaner that the image would replace: a radio is slow to read them."""
        if image is None or self.status().model_id == Image(image).model_id:
            return self.read_setup()
        return self.read_settings()

    def read_settings(self) -> Setup:
        """The stimulation settings and their contacts' names alone."""
        _, _, settings_at, notes_at, end = self._loadout_bounds()
        rest, split = self._read_loadout(settings_at)[: end - settings_at], notes_at - settings_at
        return Setup.from_bytes(pack_loadout(settings=rest[:split], notes=rest[split:]))

    def has_cleaner(self) -> bool:
        cleaner_at, model_at, *_ = self._loadout_bounds()
        return model_at > cleaner_at

    def _loadout_bounds(self) -> list[int]:
        return part_bounds(self.link.ask(protocol.READ_LOADOUT, 0).data)

    def _read_loadout(self, offset: int) -> bytes:
        data = b""
        while True:
            (length,), part = self.link.ask(protocol.READ_LOADOUT, offset + len(data))
            data += part
            if not part or offset + len(data) >= length:
                return data

    def read_model(self) -> bytes:
        """The image of the active model."""
        if image := self.read_setup().image:
            return image
        raise RefusedError(protocol.NO_MODEL)

    def start(self, jobs: int) -> tuple[int, ...]:
        """Gives the fields of `protocol.START`'s reply."""
        return self.link.ask(protocol.START, jobs).fields

    def set_point(self, number: int, seen_us: int, level: int, is_live: bool) -> tuple[int, int]:
        """Gives the stimulator's refusal, or OK, and the device's time."""
        reply = self.link.ask(protocol.SET_POINT, number, seen_us, level, is_live)
        return reply.fields[0], reply.fields[1]

    def start_live(self) -> None:
        """Decode, with no outputs."""
        self.start(protocol.DECODE)

    def telemetry(self, duration_s: float) -> list[bytes]:
        """Listen for a while, and give the packets that have come since the last call."""
        link = self.link
        end_s = link.transport.now_s() + duration_s
        while (left_s := end_s - link.transport.now_s()) > 1e-7:
            link.listen(left_s)
        return [link.telemetry.popleft() for _ in range(len(link.telemetry))]

    def decisions(self, duration_s: float) -> list[Decision]:
        """As `telemetry`, but only the decisions, to the bit."""
        wanted = (each for each in self.telemetry(duration_s) if each[0] == protocol.DECISION.code)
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
