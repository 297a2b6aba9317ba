"""The device's codes, in words that say what to do."""

from bdbci_core import protocol

STATES = {
    protocol.IDLE: "idle",
    protocol.LOADING: "loading",
    protocol.REPLAYING: "replaying",
    protocol.LIVE: "live",
    protocol.FAULTED: "fault",
}
FAULTS = {
    protocol.FAULT_EXCEPTION: "exception",
    protocol.FAULT_STORAGE: "storage",
    protocol.FAULT_AMPLIFIER: "amplifier",
}
CLEAR_FAULT = "Mend the cause, then run `bdbci status --clear-fault`."

# The cause, and the next step.
_REFUSALS = {
    protocol.NO_SESSION: ("the device has restarted", "Check its power, and try again."),
    protocol.BAD_REQUEST: (
        "the device did not accept a request",
        "Check that its firmware is of this version of bdbci.",
    ),
    protocol.WRONG_STATE: (
        "the device is busy with something else",
        "`bdbci status` shows with what, and `bdbci status --stop` ends it.",
    ),
    protocol.HAS_FAULT: ("the device has latched a fault", CLEAR_FAULT),
    protocol.NO_MODEL: ("the device has no model", "Load one with `bdbci flash`."),
    protocol.BAD_MODEL: (
        "the device refused the model",
        "It keeps the model that it had. Train again with this version of bdbci.",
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
}


def explain_refusal(reason: int, detail: str) -> str:
    cause, step = _REFUSALS.get(
        reason, (f"the device refused for reason {reason}", "Update bdbci.")
    )
    return f"{cause}{': ' if detail else ''}{detail}. {step}"
