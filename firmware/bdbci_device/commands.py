"""What the node does for each request. These may allocate; the steady state is elsewhere."""

import struct

from bdbci_core import protocol
from bdbci_core import stim_codes as codes
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.image import AMPLIFIER_INPUTS, ImageError
from bdbci_core.kernel_ids import SETPOINT
from bdbci_core.loadout import Loadout
from bdbci_core.runner import Runner, decoder_for
from bdbci_core.stim_codes import FAULT_EMERGENCY_STOP
from bdbci_core.ticks import TICKS_MAX
from bdbci_device import firmware_version, heap
from bdbci_device.errors import FaultError, RefusalError
from bdbci_device.live import Live
from bdbci_device.loading import Upload
from bdbci_device.replay import Replay
from bdbci_device.waiting import EMERGENCY_STOP

if TYPE_CHECKING:
    from collections.abc import Callable

    from bdbci_core.image import Image
    from bdbci_device.node import Node

    Reply = tuple[tuple[int, ...], bytes]  # fields, data
    Handler = Callable[..., Reply | None]  # takes the request's fields

# Sets of states, a bit each.
_IDLE = 1 << protocol.IDLE
_LOADING = 1 << protocol.LOADING
_REPLAYING = 1 << protocol.REPLAYING
_ARMED = 1 << protocol.ARMED
_FAULTED = 1 << protocol.FAULTED
_ANY = const(0xFF)

_ALLOCATE_MUCH = (
    protocol.TEST_LOADOUT,
    protocol.START_KERNEL,
    protocol.START,
    protocol.START_REPLAY,
)
_WITH_SET_POINTS = (
    protocol.SET_POINTS | protocol.SEND_SIGNAL | protocol.SEND_LEVELS | protocol.SUPERVISED
)
_SWITCH_OUTPUTS = (protocol.START.code, protocol.TRAIN.code, protocol.STOP.code)
_CABLE_ONLY = (protocol.PAIR, protocol.LEAVE)
_CARRY_SIGNAL = (protocol.START_REPLAY, protocol.START_KERNEL)


class Commands:
    def __init__(self, node: "Node") -> None:
        self._node = node
        self._data = memoryview(b"")
        self._parts: list[tuple[str, bool, str]] = []  # of the last self-test
        rows: tuple[tuple[protocol.Request, int, Handler], ...] = (
            (protocol.HELLO, _ANY, self._hello),
            (protocol.STATUS, _ANY, self._status),
            (protocol.STOP, _ANY, node.stop),
            (protocol.CLEAR_FAULT, _ANY, self._clear_fault),
            (protocol.READ_LOADOUT, _ANY, self._read_loadout),
            (protocol.TOTALS, _ANY, self._totals),
            (protocol.INPUT_IMPEDANCE, _IDLE, self._input_impedance),
            (protocol.SELF_TEST, _IDLE | _FAULTED, self._self_test),
            (protocol.LEAVE, _IDLE | _FAULTED, self._be_still),
            (protocol.PAIR, _IDLE, self._pair),
            (protocol.ROLLBACK, _IDLE, self._roll_back),
            (protocol.UPLOAD_BEGIN, _IDLE | _LOADING, self._upload_begin),
            (protocol.UPLOAD_DATA, _LOADING, self._upload_data),
            (protocol.TEST_LOADOUT, _LOADING, self._test_loadout),
            (protocol.ACTIVATE, _LOADING, self._activate),
            (protocol.START_KERNEL, _LOADING, self._start_kernel),
            (protocol.START, _IDLE, self._start),
            (protocol.TRAIN, _ARMED, self._train),
            (protocol.SET_POINT, _ARMED, self._bad_set_point),
            (protocol.START_REPLAY, _IDLE, self._start_replay),
            (protocol.STREAM, _REPLAYING, self._bad_stream),
        )
        self._rows = {row[0].code: row for row in rows}

    def answer(self, length: int) -> None:
        """Carry out the link's request, or refuse it."""
        node = self._node
        try:
            self._carry_out(length)
            return
        except RefusalError as refusal:
            reason, detail = refusal.args
        except MemoryError:
            node.upload = None
            if node.link.request[0] in _SWITCH_OUTPUTS:  # It may be half done, or not begun.
                node.stop()
            reason, detail = protocol.NO_MEMORY, ""
        except Exception as error:
            node.latch_exception(error)
            reason, detail = protocol.HAS_FAULT, node.latched.detail
        node.link.answer(protocol.REFUSED, (reason,), detail.encode())

    def _carry_out(self, length: int) -> None:
        node, link = self._node, self._node.link
        if link.request[0] not in self._rows:
            raise RefusalError(protocol.BAD_REQUEST, f"unknown code {link.request[0]}")
        request, states, handler = self._rows[link.request[0]]
        if length < request.data_at:
            raise RefusalError(protocol.BAD_REQUEST, "too short")
        if not link.in_session and request not in (protocol.HELLO, protocol.STOP):
            raise RefusalError(protocol.NO_SESSION, "")
        if not states & 1 << node.state():
            reason = protocol.HAS_FAULT if node.latched.fault else protocol.WRONG_STATE
            raise RefusalError(reason, node.latched.detail)
        if not link.by_cable:
            if request in _CABLE_ONLY:
                raise RefusalError(protocol.CABLE_ONLY, "")
            if request in _CARRY_SIGNAL:
                raise RefusalError(protocol.NARROW_LINK, "")
        if request in _ALLOCATE_MUCH:
            heap.collect()  # A buffer placed among garbage would split the free memory.
        self._data = memoryview(link.request)[request.data_at : length]
        values, data = handler(*struct.unpack_from(request.layout, link.request)[2:]) or ((), b"")
        link.answer(request.reply, values, data)
        if request is protocol.LEAVE:
            node.board.leave()

    def _hello(self, version: int, session: int) -> "Reply":
        node, link = self._node, self._node.link
        link.in_session = version == protocol.VERSION
        # These were the last host's. A run needs no host, so it goes on.
        node.end_transfer()
        (device_id,) = struct.unpack(">Q", node.board.device_id)
        values = (protocol.VERSION, session, link.request_bytes, len(link.reply), device_id)
        return values, f"{node.board.name} {firmware_version()}".encode()

    def _status(self) -> "Reply":
        node = self._node
        model_id, tally, events = node.model_id, node.tally, node.loop.stimulator.events
        holds = (
            protocol.HOLDS_MODEL * bool(model_id)
            | protocol.HOLDS_PREVIOUS * node.store.has_previous()
            | protocol.HOLDS_KEY * bool(node.store.key)
        )
        values = (
            node.state(),
            node.latched.fault,
            holds,
            int(model_id or "0", 16),
            node.board.ticks_us(),
            node.link.damaged_frames,
            tally.overruns,
            node.loop.jobs,
            tally.blocks,
            tally.decisions,
            (node.events_sent + events.lost.units) & TICKS_MAX,
        )
        return values, node.latched.detail.encode()

    def _totals(self, leg: int) -> "Reply":
        if leg not in (codes.LEFT, codes.RIGHT):
            raise RefusalError(protocol.BAD_REQUEST, f"there is no leg {leg}")
        stimulator = self._node.loop.stimulator
        totals = stimulator.totals[leg]
        values = (totals.trains.value(), totals.pulses.value(), totals.charge_nc.value())
        return values + (stimulator.access_ohm[leg],), b""

    def _input_impedance(self, number: int) -> "Reply":
        if number >= AMPLIFIER_INPUTS:
            raise RefusalError(protocol.BAD_REQUEST, f"there is no input {number}")
        return (self._node.board.amplifier_impedance_ohm(number),), b""

    def _self_test(self, part: int) -> "Reply":
        if part == 0:
            self._be_still()
            self._parts = self._node.board.self_test()
        if part >= len(self._parts):
            raise RefusalError(protocol.BAD_REQUEST, f"there is no part {part}")
        name, ok, detail = self._parts[part]
        return (len(self._parts), int(ok)), f"{name}\n{detail}".encode()

    def _be_still(self) -> None:
        """A run that has just been stopped may still be finishing a pulse."""
        if self._node.loop.in_train():
            raise RefusalError(protocol.WRONG_STATE, "a train is still ending")

    def _pair(self) -> None:
        node, key = self._node, bytes(self._data)
        if len(key) > protocol.LONGEST_KEY_BYTES:
            raise RefusalError(protocol.BAD_REQUEST, f"the key has {len(key)} bytes")
        self._be_still()
        if node.board.radio:
            try:
                node.board.radio.set_key(key)
            except ValueError as error:
                raise RefusalError(protocol.BAD_REQUEST, str(error))
        node.store.set_key(key)

    def _roll_back(self) -> None:
        node = self._node
        if not node.store.has_previous():
            raise RefusalError(protocol.NO_PREVIOUS, "")
        self._be_still()
        try:
            loadout = Loadout(node.store.load(node.make_room(), previous=True) or b"")
        except (FaultError, ImageError) as error:
            raise RefusalError(protocol.NO_PREVIOUS, error.args[-1])
        node.store.roll_back()
        node.adopt(loadout)

    def _clear_fault(self) -> None:
        node = self._node
        if node.board.waiting() & EMERGENCY_STOP:
            node.latch(FAULT_EMERGENCY_STOP, "")
            raise RefusalError(protocol.STOP_IS_PRESSED, "")
        if node.latched.fault:
            self._be_still()
            node.latched.clear()
        if not node.live:
            node.loop.clear()

    def _read_loadout(self, offset: int) -> "Reply":
        data = self._node.loadout().data
        start = min(offset, len(data))
        return (len(data),), bytes(data[start : start + len(self._node.link.reply)])

    def _upload_begin(self, length: int) -> None:
        self._node.upload = Upload(length, self._node.make_room())

    def _upload_data(self, offset: int) -> None:
        self._upload().add(offset, self._data)

    def _test_loadout(self, seed: int) -> "Reply":
        return (self._upload().test(seed, self._node.space()),), b""

    def _activate(self, checksum: int) -> None:
        node = self._node
        loadout = self._upload().confirmed(checksum)
        self._be_still()
        node.store.save(loadout.data)
        node.adopt(loadout)
        node.upload = None

    def _start_kernel(self, kernel: int) -> None:
        try:
            runner = Runner(kernel, self._upload().contents(), None, self._node.space())
        except ValueError as error:
            raise RefusalError(protocol.BAD_REQUEST, str(error))
        self._node.upload = None
        self._replay(runner)

    def _start(self, jobs: int) -> "Reply":
        node = self._node
        self._check_jobs(jobs)
        live = node.live = Live(
            node.board, node.link, node.loop, node.loadout(), jobs, node.space()
        )
        try:
            node.loop.start(jobs)
        except Exception:
            node.stop()
            raise
        node.tally = live.tally
        if node.loop.checking:
            node.feed_watchdog()
        node.loop.note(protocol.EVENT_RUN, codes.NO_LEG, node.state(), jobs)
        scale = node.board.amplifier_nv_per_count
        return (live.started_us, live.rate_mhz, live.block_frames, scale), b""

    def _check_jobs(self, jobs: int) -> None:
        loadout, link = self._node.loadout(), self._node.link
        if not 0 < jobs <= protocol.ALL_JOBS:
            raise RefusalError(protocol.BAD_REQUEST, f"unknown jobs {jobs}")
        if jobs & protocol.SET_POINTS and jobs & ~_WITH_SET_POINTS:
            raise RefusalError(protocol.BAD_REQUEST, "set-points go with no other output")
        if jobs & protocol.DECODE:
            if self._model().kernel == SETPOINT:
                raise RefusalError(protocol.DECODED_ON_HOST, "")
        elif jobs & (protocol.STEP | protocol.DUPLEX | protocol.HAND):
            raise RefusalError(protocol.BAD_REQUEST, "steps, a hand and duplex need decoding")
        if jobs & (protocol.STIMULATE | protocol.SET_POINTS):
            if not len(loadout.settings):
                raise RefusalError(protocol.NO_SETTINGS, "")
            if jobs & protocol.DUPLEX and not len(loadout.cleaner):
                raise RefusalError(protocol.NO_CLEANER, "")
        if jobs & protocol.SEND_SIGNAL:
            if not link.by_cable:
                raise RefusalError(protocol.NARROW_LINK, "")
            if len(link.reply) < protocol.SIGNAL_BYTES:
                raise RefusalError(protocol.NARROW_LINK, f"packets hold {len(link.reply)} bytes")

    def _train(self, leg: int, duration_ms: int) -> None:
        loop = self._node.loop
        settings = loop.stimulator.settings()
        if settings is None:
            raise RefusalError(protocol.NO_SETTINGS, "")
        if loop.walker.stepping or loop.in_train():
            raise RefusalError(protocol.WRONG_STATE, "a step or a train is under way")
        if not 0 < duration_ms <= settings.longest_train_ms:
            raise RefusalError(
                protocol.BAD_TRAIN,
                f"{duration_ms} ms is not from 1 to {settings.longest_train_ms} ms",
            )
        refusal = loop.train(leg, 1000 * duration_ms)
        if refusal:
            raise RefusalError(protocol.STIMULATOR + refusal, "")

    def _bad_set_point(self, *_: int) -> None:
        if self._node.loop.jobs & protocol.SET_POINTS:
            raise RefusalError(protocol.BAD_REQUEST, "a set-point's numbers are below 2^30")
        raise RefusalError(protocol.WRONG_STATE, "this run takes no set-points")

    def _start_replay(self) -> None:
        self._replay(decoder_for(self._model(), None, self._node.space()))

    def _replay(self, runner: Runner) -> None:
        self._node.replay = Replay(self._node.link, runner)
        self._node.loop.stimulator.set_replaying(True)

    def _bad_stream(self, flags: int) -> None:
        raise RefusalError(protocol.BAD_REQUEST, "the output would not fit in a reply")

    def _model(self) -> "Image":
        model = self._node.loadout().model
        if model is None:
            raise RefusalError(protocol.NO_MODEL, "")
        return model

    def _upload(self) -> Upload:
        assert self._node.upload is not None
        return self._node.upload
