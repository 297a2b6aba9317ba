"""What the node does for each request. These may allocate; the steady state is elsewhere."""

import struct

from bdbci_core import protocol
from bdbci_core.compat import TYPE_CHECKING, const
from bdbci_core.runner import Runner, decoder_for
from bdbci_device import heap
from bdbci_device.errors import RefusalError
from bdbci_device.live import Live
from bdbci_device.loading import Upload
from bdbci_device.replay import Replay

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
_ANY = const(0xFF)

_ALLOCATE_MUCH = (
    protocol.UPLOAD_BEGIN,
    protocol.TEST_MODEL,
    protocol.START_KERNEL,
    protocol.START_LIVE,
    protocol.START_REPLAY,
)


class Commands:
    def __init__(self, node: "Node") -> None:
        self._node = node
        self._data = memoryview(b"")
        rows: tuple[tuple[protocol.Request, int, Handler], ...] = (
            (protocol.HELLO, _ANY, self._hello),
            (protocol.STATUS, _ANY, self._status),
            (protocol.STOP, _ANY, node.stop),
            (protocol.CLEAR_FAULT, _ANY, self._clear_fault),
            (protocol.READ_MODEL, _ANY, self._read_model),
            (protocol.UPLOAD_BEGIN, _IDLE | _LOADING, self._upload_begin),
            (protocol.UPLOAD_DATA, _LOADING, self._upload_data),
            (protocol.TEST_MODEL, _LOADING, self._test_model),
            (protocol.ACTIVATE, _LOADING, self._activate),
            (protocol.START_KERNEL, _LOADING, self._start_kernel),
            (protocol.START_LIVE, _IDLE, self._start_live),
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
            reason, detail = protocol.NO_MEMORY, ""
        except Exception as error:
            node.latch_exception(error)
            reason, detail = protocol.HAS_FAULT, node.fault_detail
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
            reason = protocol.HAS_FAULT if node.fault else protocol.WRONG_STATE
            raise RefusalError(reason, node.fault_detail)
        if request in _ALLOCATE_MUCH:
            heap.collect()  # A buffer placed among garbage would split the free memory.
        self._data = memoryview(link.request)[request.data_at : length]
        values, data = handler(*struct.unpack_from(request.layout, link.request)[2:]) or ((), b"")
        link.answer(request.reply, values, data)

    def _hello(self, version: int, session: int) -> "Reply":
        node, link = self._node, self._node.link
        link.in_session = version == protocol.VERSION
        # These were the last host's. Live decoding needs no host, so it goes on.
        node.upload = node.replay = None
        values = (protocol.VERSION, session, link.request_bytes, len(link.reply))
        return values, node.board.name.encode()

    def _status(self) -> "Reply":
        node = self._node
        values = (
            node.state(),
            node.fault,
            int(node.model is not None),
            int(node.model.model_id, 16) if node.model else 0,
            node.board.ticks_us(),
            node.link.damaged_frames,
            node.live.overruns if node.live else 0,
        )
        return values, node.fault_detail.encode()

    def _clear_fault(self) -> None:
        self._node.fault = protocol.NO_FAULT
        self._node.fault_detail = ""

    def _read_model(self, offset: int) -> "Reply":
        data = self._model().data
        start = min(offset, len(data))
        return (len(data),), bytes(data[start : start + len(self._node.link.reply)])

    def _upload_begin(self, length: int) -> None:
        self._node.upload = None  # Frees the last one's memory first.
        self._node.upload = Upload(length)

    def _upload_data(self, offset: int) -> None:
        self._upload().add(offset, self._data)

    def _test_model(self, seed: int) -> "Reply":
        return (self._upload().test(seed),), b""

    def _activate(self, checksum: int) -> None:
        node = self._node
        model = self._upload().confirmed(checksum)
        node.store.save(model.data)
        node.model = model
        node.upload = None

    def _start_kernel(self, kernel: int) -> None:
        try:
            runner = Runner(kernel, self._upload().contents())
        except ValueError as error:
            raise RefusalError(protocol.BAD_REQUEST, str(error))
        self._node.upload = None
        self._node.replay = Replay(self._node.link, runner)

    def _start_live(self) -> None:
        self._node.live = Live(self._node.board, self._node.link, self._model())

    def _start_replay(self) -> None:
        self._node.replay = Replay(self._node.link, decoder_for(self._model()))

    def _bad_stream(self, flags: int) -> None:
        raise RefusalError(protocol.BAD_REQUEST, "the output would not fit in a reply")

    def _model(self) -> "Image":
        if self._node.model is None:
            raise RefusalError(protocol.NO_MODEL, "")
        return self._node.model

    def _upload(self) -> Upload:
        assert self._node.upload is not None
        return self._node.upload
