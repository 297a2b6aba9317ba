"""The exoskeleton node's self-test. It moves nothing, and ends well within the watchdog's time."""

import time
from array import array

from bdbci_core.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from bdbci_device.exo.ankle import Gyro
    from bdbci_device.exo.node import Switch
    from bdbci_device.exo.tone import Microphone
    from bdbci_device.service import Part

_TRIES = 10
_PAUSE_S = 0.01
_SAMPLES = 128


def check_gyro(name: str, address: int, gyro: "Gyro", sign: int) -> "Part":
    where = f"LSM6DSOX at {address:#x}"
    remedy = "Check its wiring and its address pin, then restart the node"
    try:
        first = gyro.gyro
        for _ in range(_TRIES):
            time.sleep(_PAUSE_S)
            if gyro.gyro != first:
                return name, True, f"{where}, sign {sign or 'not yet known'}"
    except OSError as error:
        return name, False, f"no {where} ({error}). {remedy}"
    return name, False, f"the reading of the {where} never changes. {remedy}"


def check_microphone(microphone: "Microphone") -> "Part":
    samples = array("H", [0] * _SAMPLES)
    for _ in range(_TRIES):
        if microphone.record(samples, _SAMPLES) == _SAMPLES:
            span = max(samples) - min(samples)
            if span:
                return "microphone", True, f"{span} counts from peak to peak"
            return "microphone", False, "its signal is flat. Check its wiring"
        time.sleep(_PAUSE_S)
    return "microphone", False, "it gives no samples. Check that it is connected"


def check_switch(switch: "Switch") -> "Part":
    if switch.value:
        return "disable switch", False, "open or unplugged. Close it to allow steps"
    return "disable switch", True, "closed"
