"""The stimulator's states, refusals, faults and events. A number never changes its meaning."""

from bdbci_core.compat import const

LEFT = const(0)
RIGHT = const(1)
NO_LEG = const(2)

STATE_DISARMED = const(0)
STATE_CHECKING = const(1)  # measuring the leads, on the way to STATE_ARMED
STATE_ARMED = const(2)
STATE_FAULTED = const(3)

OK = const(0)

# Settings that are refused.
REFUSED_FORMAT = const(1)
REFUSED_VERSION = const(2)
REFUSED_ELECTRODE_KIND = const(3)
REFUSED_AREA = const(4)
REFUSED_TRAIN_LENGTH = const(5)
REFUSED_NO_LEG = const(6)
REFUSED_OUTPUT = const(7)
REFUSED_SAME_CONTACT = const(8)
REFUSED_BLOCKED_PAIR = const(9)
REFUSED_FREQUENCY = const(10)
REFUSED_PHASE = const(11)
REFUSED_CURRENT = const(12)
REFUSED_CHARGE_DENSITY = const(13)
REFUSED_SHANNON = const(14)
REFUSED_RAMP = const(15)
REFUSED_CURVE = const(16)

# Commands and pulses that are refused. A refusal latches nothing.
REFUSED_ARMED = const(32)
REFUSED_DISARMED = const(33)
REFUSED_NO_SETTINGS = const(34)
REFUSED_FAULTED = const(35)
REFUSED_REPLAY = const(36)
REFUSED_DUTY = const(37)
REFUSED_RESTING = const(38)
REFUSED_IMBALANCE = const(39)
REFUSED_BURST = const(40)
REFUSED_STOPPED = const(41)
REFUSED_WRONG_KIND = const(42)  # of electrode, for this job
REFUSED_NO_STAGE = const(43)
REFUSED_EXPIRED = const(44)
REFUSED_STALE = const(45)
REFUSED_SPENT = const(46)
REFUSED_LEVEL = const(47)

# Faults, which latch until the operator clears them.
FAULT_OPEN_LEAD = const(64)
FAULT_SHORTED_LEAD = const(65)
FAULT_COMPLIANCE = const(66)
FAULT_RESIDUAL = const(67)
FAULT_POLARISATION = const(68)
FAULT_SENSING = const(69)
FAULT_DEADLINE = const(70)
FAULT_HARDWARE = const(71)
FAULT_GATE = const(72)
FAULT_EXCEPTION = const(73)
FAULT_WATCHDOG = const(74)
FAULT_EMERGENCY_STOP = const(75)
FAULT_NOT_SKIN = const(76)
FAULT_LEAKAGE = const(77)

# An event is EVENT_WORDS signed integers: kind, time_us, leg, code, then four values.
EVENT_WORDS = const(8)
# Time of the first pulse; why it was cut short, or OK; pulses, period_us, the first phases'
# charge_nc, and the residual_mv furthest from zero.
EVENT_TRAIN = const(1)
EVENT_PROBES = const(2)  # as EVENT_TRAIN, for the impedance check's pulses
# The verdict; access_ohm, polarisation_mv at the set current, mismatch_permille, and the
# current_ua that the check had reached.
EVENT_IMPEDANCE = const(3)
EVENT_STATE = const(4)  # the latched fault, or OK; the new state
EVENT_REFUSED = const(5)  # why a train did not start
EVENT_PULSE = const(6)  # of a surface train: OK; commanded_ua, measured_ua, phase_us, level
