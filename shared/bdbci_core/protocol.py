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
        self.layout = HEADER + "".join([field[-1] for field in fields.split()])
        self.data_at = struct.calcsize(self.layout)


class Request(Message):
    def __init__(self, code: int, fields: str = "", reply: str = "") -> None:
        super().__init__(code, fields)
        self.reply = Message(code | REPLY_BIT, reply)


# HELLO keeps this form in every version. Reply data: the board, a space, the firmware's version.
HELLO = Request(
    0x01,
    "version:H session:I",
    reply="version:H session:I request_bytes:H reply_bytes:H device_id:Q",
)
# Reply data: a description of the fault.
STATUS = Request(
    0x02,
    reply="state:B fault:B holds:B model_id:I ticks_us:I damaged_frames:I overruns:I "
    "jobs:H blocks:I decisions:I events:I",
)
STOP = Request(0x03)
CLEAR_FAULT = Request(0x04)
TOTALS = Request(0x05, "leg:B", reply="trains:Q pulses:Q charge_nc:Q access_ohm:i")
INPUT_IMPEDANCE = Request(0x06, "input:B", reply="ohm:i")
# Part 0 runs the test. Reply data: the part's name, a line feed, and what was found.
SELF_TEST = Request(0x07, "part:B", reply="parts:B ok:B")
LEAVE = Request(0x08)  # for the interpreter's prompt; it too keeps its form, for upgrades

UPLOAD_BEGIN = Request(0x10, "length:I")
UPLOAD_DATA = Request(0x11, "offset:I")  # Data: the next bytes.
TEST_LOADOUT = Request(0x12, "seed:I", reply="checksum:I")
ACTIVATE = Request(0x13, "checksum:I")
READ_LOADOUT = Request(0x14, "offset:I", reply="length:I")  # Reply data: its bytes from there.
ROLLBACK = Request(0x15)
PAIR = Request(0x16)  # Data: the radio's key; none to forget it.
LONGEST_KEY_BYTES = const(48)

START = Request(0x20, "jobs:H", reply="ticks_us:I rate_mhz:I block_frames:H nv_per_count:I")
START_REPLAY = Request(0x21)
START_KERNEL = Request(0x22, "kernel:H")  # The upload holds its parameters.
STREAM = Request(0x23, "flags:B")  # Data: input. Reply data: the output of each block completed.
TRAIN = Request(0x24, "leg:B duration_ms:H")
# `seen_us` is the device's time as the host last saw it, by which a stale one is known.
SET_POINT = Request(0x25, "number:I seen_us:I level:H is_live:B", reply="refusal:B ticks_us:I")

# Telemetry: unasked, unanswered, and with sequence number 0.
DECISION = Message(0x40, "count:I ticks_us:I status:B value:H state:B evidence:i")
EVENT = Message(0x41, "count:I")  # Data: the eight words of an event.
SIGNAL = Message(0x42, "block:I ticks_us:I first_frame:H")  # Data: int16 [frames][32].
SIGNAL_FRAMES = const(16)  # in one message, at most
SIGNAL_BYTES = SIGNAL.data_at + 64 * SIGNAL_FRAMES
LEVELS = Message(0x43, "block:I ticks_us:I")  # Data: a u8 an input, 16 log2(1 + its range).

KEEP_ALIVE = Message(0x7E)  # From the host, and unanswered.
SUPERVISION_US = const(2_000_000)  # the silence that ends a supervised run

# For the virtual bench's subject, who overhears it; a device ignores it. No MOVE means rest.
SUBJECT_CUES = Message(0x7F, "idle_ms:I move_ms:I")

REFUSED = Message(0xFF, "reason:B")  # In place of any reply. Data: a description.

DEFAULT_RATE_MHZ = const(500_000)  # of a device with no model
DEFAULT_BLOCK_FRAMES = const(50)

# The `jobs` of START and STATUS, a bit each.
DECODE = const(1)
SEND_SIGNAL = const(2)
STIMULATE = const(4)  # Without DECODE, trains come only from TRAIN.
STEP = const(8)
DUPLEX = const(16)  # Go on decoding through steps and trains.
HAND = const(32)
SET_POINTS = const(64)  # Surface stimulation follows the host's set-points.
SEND_LEVELS = const(128)
SUPERVISED = const(256)
ALL_JOBS = const(511)

# The `holds` of STATUS, a bit each.
HOLDS_MODEL = const(1)
HOLDS_PREVIOUS = const(2)
HOLDS_KEY = const(4)

# The commands to a glove or an orthosis.
HAND_HOLD = const(0)
HAND_CLOSE = const(1)
HAND_OPEN = const(2)

# Kinds of event, beside those in stim_codes, whose words they share.
EVENT_RUN = const(16)  # The new state; its jobs, or its fault.
EVENT_STEP = const(17)  # BEGAN or ENDED; the steps completed since boot.
EVENT_SWING = const(18)  # BEGAN or ENDED.
EVENT_INTERLEAVING = const(19)  # Full duplex was given up; the CLEAN kernel's status.
EVENT_HAND = const(20)  # The new command.
ENDED = const(0)
BEGAN = const(1)

# The `state` of STATUS.
IDLE = const(0)
LOADING = const(1)
REPLAYING = const(2)
LIVE = const(3)
FAULTED = const(4)
CHECKING = const(5)  # the leads and the exoskeleton's link, on the way to ARMED
ARMED = const(6)

# The `fault` of STATUS, beside those in stim_codes.
NO_FAULT = const(0)
FAULT_EXCEPTION = const(1)
FAULT_STORAGE = const(2)
FAULT_AMPLIFIER = const(3)
FAULT_BASE_STATION = const(4)
FAULT_EXOSKELETON = const(16)  # plus a fault from exo_messages

# The `reason` of REFUSED.
NO_SESSION = const(1)
BAD_REQUEST = const(2)
WRONG_STATE = const(3)
HAS_FAULT = const(4)
NO_MODEL = const(5)
BAD_LOADOUT = const(6)
NO_MEMORY = const(7)
MISMATCH = const(8)
WRONG_AMPLIFIER = const(9)
NO_SETTINGS = const(10)
NO_CLEANER = const(11)
NARROW_LINK = const(12)
BAD_TRAIN = const(13)
STOP_IS_PRESSED = const(14)
CABLE_ONLY = const(15)
NO_PREVIOUS = const(16)
DECODED_ON_HOST = const(17)
NO_RADIO_LINK = const(18)  # from a bridge
STIMULATOR = const(64)  # plus a refusal from stim_codes


def is_newer(sequence: int, last: int) -> bool:
    return 0 < (sequence - last) & SEQUENCE_MASK < 0x8000
