"""A packet's layout in the driver's buffer. docs/radio.md has the same from the address on."""

from bdbci_core.compat import const

KEY_BYTES = const(16)
CHALLENGE_BYTES = const(12)
TAG_BYTES = const(8)
LONGEST_BODY = const(48)

AT_ADDRESS = const(2)  # six bits that follow from the key, then the receiver's role
AT_HEADER = const(3)  # two bits each: version, kind, sender, receiver
AT_CHALLENGE = const(4)  # in CALL and ANSWER
AT_BODY = const(7)  # in DATA and URGENT, after a 24-bit counter

VERSION = const(0x40)

# Kinds.
CALL = const(0x00)
ANSWER = const(0x10)
DATA = const(0x20)
URGENT = const(0x30)
KIND_BITS = const(0x30)

# Roles.
BRAIN = const(1)
BRIDGE = const(2)
EXOSKELETON = const(3)
