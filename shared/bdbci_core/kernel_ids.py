"""The numbers of the C kernels and their flags, as in c/kernel.h. Model images store them."""

from bdbci_core.compat import const

NOISE = const(1)
BANDPOWER = const(2)
WALK = const(3)
CLEAN = const(4)
GRASP = const(5)
THRESHOLD = const(6)
HYBRID = const(7)
VETO = const(8)
SETPOINT = const(9)
WAVELET = const(10)

# Flags for a decoder kernel's step.
SPOILT = const(1)  # This block's signal is missing or unusable: answer IDLE until it has passed.
RESUME = const(2)  # Acquisition paused before this block: keep the state, and refill the windows.
SLICED = const(4)  # The kernel may do only a part of the block, and answer UNFINISHED.

# A decoder kernel writes these int32 words for each block.
STATUS = const(0)
VALUE = const(1)  # P(MOVE), from 0 to VALUE_ONE
STATE = const(2)  # 0 IDLE, 1 MOVE
EVIDENCE = const(3)  # The classifier's output before limiting; it makes a test vector sensitive.
DECISION_WORDS = const(4)
VALUE_ONE = const(32768)

# Values of the STATUS word.
NO_DECISION = const(0)
DECIDED = const(1)
NO_SIGNAL = const(2)  # A decision was due, but its window holds a spoilt block: IDLE, value 0.
IMPLAUSIBLE = const(3)  # The signal is unlike any that the model was trained on: IDLE, value 0.
VETOED = const(4)  # An eye movement forbids MOVE for now: IDLE.
UNFINISHED = const(5)  # Call again with the same block and flags.

# CLEAN reads this many trains after its block, and writes a word of these bits. See c/clean.h.
CLEAN_TRAINS = const(4)
CLEAN_ACTIVE = const(1)
CLEAN_SATURATED = const(2)
CLEAN_RESIDUAL = const(4)
CLEAN_UNTRUSTED = const(6)  # either of the last two: the block must not reach a decision
