"""What anyone who uses a log should be told of it."""

from bdbci.runs.entries import CueChanged, Totalled
from bdbci.runs.reader import Log

SIMULATED = "the device was an emulated one, on the virtual bench; this is a simulated run"
_LATE_CUE_S = 0.05


def cautions(log: Log) -> list[str]:
    found = [SIMULATED] * log.header.simulated
    if not log.complete:
        found.append(f"the log is incomplete: {_why_incomplete(log)}")
    late_s = [each.time_s - each.due_s for each in log.of(CueChanged) if each.due_s]
    if not log.header.simulated and max(late_s, default=0) > _LATE_CUE_S:
        found.append(f"a cue was given {max(late_s):.2f} s late, and counts from then")
    return found


def _why_incomplete(log: Log) -> str:
    if log.header.complete:
        return "the file is cut short or damaged, and was read as far as it is whole"
    if log.header.ended is None:
        return "it was never closed, so the run was killed, ran out of disk or is still going on"
    if log.header.ended == "restarted":
        return "the device restarted during the run"
    if any(each.final for each in log.of(Totalled)):
        return "its disk was full, and signal was dropped"
    return "the device did not confirm the stop and give its totals"
