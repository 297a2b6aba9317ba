"""What the operator of a run must know at once."""

from bdbci.runs.tether import Tether


def alarm_text(
    tether: Tether, supervised: bool, stop_unconfirmed: bool, disk_failure: str | None
) -> str | None:
    status = tether.status
    alarms = []
    if stop_unconfirmed:
        alarms.append("The device has not confirmed STOP. Press its emergency stop.")
    if tether.restarted:
        alarms.append("The device restarted.")
    elif stranger := tether.stranger:
        alarms.append(f"Another board, {stranger}, is on the port. Plug this run's in again.")
    elif not tether.up:
        does = "turns its outputs off" if supervised else "goes on alone"
        alarms.append(f"The link is down, and the device {does}. Check the cable.")
    if status.fault:
        alarms.append(f"The device has the fault {status.fault}. {status.advice}")
    if disk_failure:
        alarms.append(f"The log cannot be written: {disk_failure}. Make room on its disk.")
    return " ".join(alarms) or None
