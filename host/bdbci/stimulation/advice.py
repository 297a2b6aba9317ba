"""What each of the device's refusal and fault codes means, and what to do about it."""

from bdbci_core import stim_codes as codes

_CHECK = "Run `bdbci stim check` on the settings file for the values allowed."
_CLEAR = "then clear the fault and arm again."
_BUG = "This is a defect in the firmware: keep the log and report it."

_ADVICE = {
    codes.REFUSED_FORMAT: "The stimulation settings arrived damaged. Send them again.",
    codes.REFUSED_VERSION: "The device does not know this version of the stimulation settings. "
    "Install the firmware that matches this bdbci.",
    codes.REFUSED_ELECTRODE_KIND: "The device has no limits for this kind of electrode. "
    "Install the firmware that matches this bdbci.",
    codes.REFUSED_AREA: f"The electrode's area is out of range. {_CHECK}",
    codes.REFUSED_TRAIN_LENGTH: f"The longest train is out of range. {_CHECK}",
    codes.REFUSED_NO_LEG: "There are no settings for that leg. Add a [left] or [right] table.",
    codes.REFUSED_OUTPUT: f"A contact is mapped to an output that does not exist. {_CHECK}",
    codes.REFUSED_SAME_CONTACT: "Both contacts of a pair are the same. Name two different ones.",
    codes.REFUSED_BLOCKED_PAIR: "The pair is blocked, in either order. Choose another pair.",
    codes.REFUSED_FREQUENCY: f"The frequency is out of range. {_CHECK}",
    codes.REFUSED_PHASE: f"The phase width is out of range. {_CHECK}",
    codes.REFUSED_CURRENT: f"The current is out of range. {_CHECK}",
    codes.REFUSED_CHARGE_DENSITY: f"The charge is too dense for this electrode. {_CHECK}",
    codes.REFUSED_SHANNON: f"The charge is over the Shannon limit for this electrode. {_CHECK}",
    codes.REFUSED_RAMP: f"The ramp is out of range. {_CHECK}",
    codes.REFUSED_CURVE: f"The curve falls, or passes the most current allowed. {_CHECK}",
    codes.REFUSED_ARMED: "Settings cannot change while the stimulator is armed. Disarm it first.",
    codes.REFUSED_DISARMED: "The stimulator is not armed. Arm it, and wait for its lead check.",
    codes.REFUSED_NO_SETTINGS: "The stimulator has no settings. Send a settings file first.",
    codes.REFUSED_FAULTED: "A fault is latched. Deal with its cause, then clear it.",
    codes.REFUSED_REPLAY: "A replayed recording may not drive a real output. End the replay.",
    codes.REFUSED_DUTY: "The contacts have been on for more than half the time. "
    "Leave longer pauses between trains.",
    codes.REFUSED_RESTING: f"A train was begun before the last one had discharged. {_BUG}",
    codes.REFUSED_IMBALANCE: f"A phase was wider or narrower than balancing allows. {_BUG}",
    codes.REFUSED_BURST: f"A burst of pulses did not fit its train. {_BUG}",
    codes.REFUSED_STOPPED: "The pulse hardware had stopped by itself. See the fault that follows.",
    codes.REFUSED_WRONG_KIND: "The settings are for the other kind of electrode: set-points need "
    "surface settings, and all else needs cortical ones. Flash the right file with --stim.",
    codes.REFUSED_NO_STAGE: "This board has no output stage for surface electrodes. "
    "Use one that has, or `bdbci emulate`.",
    codes.REFUSED_EXPIRED: "No set-point came for 300 ms, so stimulation stopped. "
    "Check the host's load and the link.",
    codes.REFUSED_STALE: "A set-point was repeated or over 300 ms old, and was ignored. "
    "Check the host's load and the link.",
    codes.REFUSED_SPENT: "The muscle has had its longest train, or its share of the time. "
    "Stimulation can begin again once the set-point has been at rest.",
    codes.REFUSED_LEVEL: "A set-point was out of range. Send a level from 0 to 32767.",
    codes.FAULT_OPEN_LEAD: "A lead is open: the pair measured over 20 kOhm. "
    f"Check the connector and which outputs the contacts are wired to, {_CLEAR}",
    codes.FAULT_SHORTED_LEAD: "The leads are shorted: the pair measured under 100 Ohm. "
    f"Look for touching wires or fluid in the connector, {_CLEAR}",
    codes.FAULT_COMPLIANCE: "The source ran out of voltage at this current. "
    f"Lower the current or improve the contact, {_CLEAR}",
    codes.FAULT_RESIDUAL: "Balancing could not keep the residual voltage within 50 mV. "
    f"Check the output stage on a dummy load, or lower the charge, {_CLEAR}",
    codes.FAULT_POLARISATION: "A phase polarises the pair by more than 1.2 V, enough to split "
    f"water. Lower the current or the phase width, and check the declared area, {_CLEAR}",
    codes.FAULT_SENSING: "The voltage sensor does not show the pulses, so they cannot be balanced. "
    f"Check its wiring (a dummy load needs a series capacitor), {_CLEAR}",
    codes.FAULT_DEADLINE: "The firmware was too late to queue pulses, and the hardware stopped. "
    f"Lighten the device's load, {_CLEAR}",
    codes.FAULT_HARDWARE: "The pulse hardware did not report what it was told to play. "
    "Power the board off and on, and test it on a dummy load.",
    codes.FAULT_GATE: f"The gate refused a pulse that the scheduler planned. {_BUG}",
    codes.FAULT_EXCEPTION: f"The firmware raised an exception. {_BUG}",
    codes.FAULT_WATCHDOG: f"The watchdog reset the device. Check its power supply, {_CLEAR}",
    codes.FAULT_EMERGENCY_STOP: f"The emergency stop was used. Make sure all is safe, {_CLEAR}",
    codes.FAULT_LEAKAGE: "The pair polarises and leaks so much that a train would carry over "
    f"100 nA of direct current. Lower the frequency, the current or the phase width, {_CLEAR}",
    codes.FAULT_NOT_SKIN: "What is on the surface outputs does not respond as skin does. Make sure "
    f"that no implanted contact is wired to them, check the pads, {_CLEAR}",
}


def advice(code: int) -> str:
    """The cause and the next step, for a code from `bdbci_core.stim_codes`."""
    unknown = f"The stimulator gave code {code}, which this bdbci does not know. Update bdbci."
    return _ADVICE.get(code, unknown)
