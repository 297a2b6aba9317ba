"""The device's codes, in words that say what to do."""

from bdbci.stimulation.advice import advice as stimulator_advice
from bdbci_core import exo_messages as exo
from bdbci_core import protocol
from bdbci_core import stim_codes as codes

STATES = {
    protocol.IDLE: "idle",
    protocol.LOADING: "loading",
    protocol.REPLAYING: "replaying",
    protocol.LIVE: "live",
    protocol.FAULTED: "fault",
    protocol.CHECKING: "checking",
    protocol.ARMED: "armed",
}
_EXO_FAULTS = {
    exo.DISABLED: "exo_disabled",
    exo.LINK_LOST: "exo_link_lost",
    exo.NO_SWING: "exo_no_swing",
    exo.SWING_TOO_LONG: "exo_swing_too_long",
    exo.NO_TONE: "exo_no_tone",
    exo.GYRO_FAILED: "exo_gyro_failed",
    exo.STALLED: "exo_stalled",
    exo.CRASHED: "exo_crashed",
}
_FAULTS = {
    protocol.FAULT_EXCEPTION: "exception",
    protocol.FAULT_STORAGE: "storage",
    protocol.FAULT_AMPLIFIER: "amplifier",
    protocol.FAULT_BASE_STATION: "base_station_lost",
    **{protocol.FAULT_EXOSKELETON + code: name for code, name in _EXO_FAULTS.items()},
    codes.FAULT_OPEN_LEAD: "open_lead",
    codes.FAULT_SHORTED_LEAD: "shorted_lead",
    codes.FAULT_COMPLIANCE: "compliance",
    codes.FAULT_RESIDUAL: "residual",
    codes.FAULT_POLARISATION: "polarisation",
    codes.FAULT_SENSING: "sensing",
    codes.FAULT_DEADLINE: "deadline",
    codes.FAULT_HARDWARE: "pulse_hardware",
    codes.FAULT_NOT_SKIN: "not_skin",
    codes.FAULT_LEAKAGE: "leakage",
    codes.FAULT_GATE: "gate",
    codes.FAULT_EXCEPTION: "exception",
    codes.FAULT_WATCHDOG: "watchdog",
    codes.FAULT_EMERGENCY_STOP: "emergency_stop",
}
_NODE_ADVICE = {
    protocol.FAULT_EXCEPTION: stimulator_advice(codes.FAULT_EXCEPTION),
    protocol.FAULT_STORAGE: "The flash memory is damaged. Clear the fault and flash again.",
    protocol.FAULT_AMPLIFIER: "The amplifier sent nothing. Check its cable and power.",
    protocol.FAULT_BASE_STATION: (
        "The host fell silent for 2 s in a supervised run. Check its cable or radio; "
        "to go on with no host, start the run as independent."
    ),
}
CLEAR_FAULT = "Mend the cause, then run `bdbci status --clear-fault`."

# The cause, and the next step.
_REFUSALS = {
    protocol.NO_SESSION: (
        "the device has restarted, or a host on its other link has spoken to it",
        "Check its power, and try again.",
    ),
    protocol.BAD_REQUEST: (
        "the device did not accept a request",
        "Check the port, and that the firmware is of this version of bdbci.",
    ),
    protocol.WRONG_STATE: (
        "the device is not in a state for that",
        "`bdbci status` shows what it is doing, and `bdbci stop` ends it.",
    ),
    protocol.HAS_FAULT: ("the device has latched a fault", CLEAR_FAULT),
    protocol.NO_MODEL: ("the device has no model", "Load one with `bdbci flash --model`."),
    protocol.BAD_LOADOUT: (
        "the device refused the model or the settings",
        "It keeps those that it had. Make them again with this version of bdbci.",
    ),
    protocol.NO_MEMORY: (
        "the device has too little free memory",
        "It keeps the model that it had. Restart it, or train with fewer channels.",
    ),
    protocol.MISMATCH: (
        "the device and the host decoded the test vector differently",
        "It keeps the model that it had. Check that its firmware is of this version of bdbci.",
    ),
    protocol.WRONG_AMPLIFIER: (
        "the model does not suit the device's amplifier",
        "It can be replayed; for live use, train on a recording like the amplifier's.",
    ),
    protocol.NO_SETTINGS: (
        "the device has no stimulation settings",
        "Load them with `bdbci flash --stim`.",
    ),
    protocol.NO_CLEANER: (
        "full duplex has not been calibrated for this model and these settings",
        "Run `bdbci calibrate duplex`, or interleave.",
    ),
    protocol.NARROW_LINK: (
        "this link cannot carry the raw 32-channel signal",
        "A radio carries decisions, events and each input's level; for more, connect by cable.",
    ),
    protocol.NO_RADIO_LINK: (
        "the base-station bridge cannot reach a brain node",
        "Check that the brain node is on and near, and that both were paired: "
        "run `bdbci pair` on each one's cable.",
    ),
    protocol.CABLE_ONLY: ("the device does that only over its cable", "Connect it by USB."),
    protocol.DECODED_ON_HOST: (
        "the device's model is a graded one, which is decoded on the host",
        "Run it with set-points, or flash another model.",
    ),
    protocol.NO_PREVIOUS: (
        "the device has no earlier model and settings to return to",
        "It keeps those that it has. Flash the files that you want.",
    ),
    protocol.BAD_TRAIN: (
        "the train's length is out of range",
        "Ask for another length, or change [train] longest_s in the settings.",
    ),
    protocol.STOP_IS_PRESSED: (
        "the emergency stop is still pressed, or its wire is cut",
        "Release it, then clear the fault.",
    ),
}


def fault_name(code: int) -> str:
    return _FAULTS.get(code, str(code))


def fault_advice(code: int) -> str:
    """The cause and the next step."""
    if code - protocol.FAULT_EXOSKELETON in _EXO_FAULTS:
        text = exo.FAULT_TEXT[code - protocol.FAULT_EXOSKELETON]
        return f"{text[0].upper()}{text[1:]}."
    return _NODE_ADVICE.get(code) or stimulator_advice(code)


def explain_refusal(reason: int, detail: str) -> str:
    if reason >= protocol.STIMULATOR:
        return f"the stimulator refused. {stimulator_advice(reason - protocol.STIMULATOR)}"
    cause, step = _REFUSALS.get(
        reason, (f"the device refused for reason {reason}", "Update bdbci.")
    )
    return f"{cause}{': ' if detail else ''}{detail}. {step}"
