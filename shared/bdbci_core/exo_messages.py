"""The two packets that pass between the brain node and the exoskeleton node.

Each carries its sender's whole state and is repeated, so any one may be lost, and a second copy
says nothing new. Both are a header, which `exo_session` handles, and a body of single bytes.
"""

from bdbci_core.compat import const

VERSION = const(1)
PACKET_BYTES = const(28)

# The header's byte offsets. The five words are little-endian and hold 30 bits.
AT_KIND = const(0)
AT_VERSION = const(1)
AT_SENDER = const(2)  # the sender's boot id
AT_RECEIVER = const(6)  # the boot id that the sender believes the receiver has; 0 if none
AT_SEQUENCE = const(10)
AT_SENT_US = const(14)  # the sender's clock
AT_ECHO_US = const(18)  # a time that the receiver's clock had surely reached when this was sent

# Both bodies begin alike. Counts wrap at 256.
AT_FLAGS = const(22)
AT_STEP = const(23)
AT_FAULT_COUNT = const(24)

# Brain node to exoskeleton node.
COMMAND = const(0xE1)
ENABLED = const(1)
STEP = const(2)  # take the step numbered at AT_STEP
CLEAR = const(4)  # clear the fault numbered at AT_FAULT_COUNT

# Exoskeleton node to brain node. AT_STEP numbers the last step begun.
STATUS = const(0xE2)
READY = const(1)  # a request would be carried out now
STEPPING = const(2)  # the button has been pressed, and the tone not yet heard
STEP_DONE = const(4)  # the last step ended with its tone
FADING = const(8)  # the swing is too near its end to begin a percept
AT_FAULT = const(25)
AT_LEG = const(26)  # the leg in swing
AT_SWING_COUNT = const(27)

NO_LEG = const(0)
LEFT = const(1)
RIGHT = const(2)

NO_FAULT = const(0)
DISABLED = const(1)
LINK_LOST = const(2)
NO_SWING = const(3)
SWING_TOO_LONG = const(4)
NO_TONE = const(5)
GYRO_FAILED = const(6)
STALLED = const(7)
CRASHED = const(8)

FAULT_TEXT = (
    "no fault",
    "the exoskeleton node's disable switch is off or unplugged",
    "the link between the brain node and the exoskeleton node was lost, or one of them restarted",
    "no leg swung after the button press; check the servo, the gyros and their signs",
    "a leg's swing did not end in time; check the exoskeleton and the gyros",
    "the end-of-step tone was not heard; check the microphone and the tone's frequency",
    "a gyro stopped answering, or its reading froze; check its wiring and restart the node",
    "the exoskeleton node's program paused during a step",
    "the exoskeleton node's program raised an exception",
)

# Each end enforces these for itself.
LONGEST_SWING_US = const(2_000_000)
LONGEST_STEP_US = const(5_000_000)
