"""Every message between host and device, declared once. docs/protocol.md has the rules."""

import struct

from bdbci_core.compat import const

VERSION = const(1)

HEADER = "<BH"  # code, sequence number
HEADER_BYTES = const(3)
SEQUENCE_MASK = const(0xFFFF)
FIRST_TELEMETRY = const(0x40)  # Requests have lower codes.
REPLY_BIT = const(0x80)

# As c/link.h has them.
CRC_BYTES = const(4)
DEFRAMER_BYTES = const(16)


def frame_room(packet_bytes: int) -> int:
    """The room that `bdbci_kernels.frame` needs for a packet."""
    return packet_bytes + packet_bytes // 128 + 8


class Message:
    """A header, then fixed fields, each declared as `name:struct code`, then any data."""

    def __init__(self, code: int, fields: str = "") -> None:
        self.code = code
        self.fields = fields
        self.layout = HEADER + "".join([field[-1] for field in fields.split()])
        self.data_at = struct.calcsize(self.layout)


class Request(Message):
    def __init__(self, code: int, fields: str = "", reply: str = "") -> None:
        super().__init__(code, fields)
        self.reply = Message(code | REPLY_BIT, reply)


# HELLO keeps this form in every version. Reply data: the board's name.
HELLO = Request(
    0x01, "version:H session:I", reply="version:H session:I request_bytes:H reply_bytes:H"
)
# Reply data: a description of the fault.
STATUS = Request(
    0x02, reply="state:B fault:B has_model:B model_id:I ticks_us:I damaged_frames:I overruns:I"
)
STOP = Request(0x03)
CLEAR_FAULT = Request(0x04)

UPLOAD_BEGIN = Request(0x10, "length:I")
UPLOAD_DATA = Request(0x11, "offset:I")  # Data: the next bytes.
TEST_MODEL = Request(0x12, "seed:I", reply="checksum:I")
ACTIVATE = Request(0x13, "checksum:I")
READ_MODEL = Request(0x14, "offset:I", reply="length:I")  # Reply data: the image from `offset`.

START_LIVE = Request(0x20)
START_REPLAY = Request(0x21)
START_KERNEL = Request(0x22, "kernel:H")  # The upload holds its parameters.
STREAM = Request(0x23, "flags:B")  # Data: input. Reply data: the output of each block completed.

# Telemetry: unasked, unanswered, and with sequence number 0.
DECISION = Message(0x40, "count:I ticks_us:I status:B value:H state:B evidence:i")

REFUSED = Message(0xFF, "reason:B")  # In place of any reply. Data: a description.

# The `state` of STATUS.
IDLE = const(0)
LOADING = const(1)
REPLAYING = const(2)
LIVE = const(3)
FAULTED = const(4)

# The `fault` of STATUS.
NO_FAULT = const(0)
FAULT_EXCEPTION = const(1)
FAULT_STORAGE = const(2)
FAULT_AMPLIFIER = const(3)

# The `reason` of REFUSED.
NO_SESSION = const(1)
BAD_REQUEST = const(2)
WRONG_STATE = const(3)
HAS_FAULT = const(4)
NO_MODEL = const(5)
BAD_MODEL = const(6)
NO_MEMORY = const(7)
MISMATCH = const(8)
WRONG_AMPLIFIER = const(9)


def is_newer(sequence: int, last: int) -> bool:
    return 0 < (sequence - last) & SEQUENCE_MASK < 0x8000
