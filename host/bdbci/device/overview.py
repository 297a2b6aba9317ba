"""All that `bdbci status` shows, as data and as text."""

from typing import Any

from bdbci.device.advice import CLEAR_FAULT
from bdbci.device.client import Client
from bdbci.device.impedance import SIMULATED_BOARDS
from bdbci_core import protocol

_JOBS = {
    protocol.DECODE: "decode",
    protocol.STEP: "step",
    protocol.STIMULATE: "stimulate",
    protocol.DUPLEX: "duplex",
    protocol.SEND_SIGNAL: "signal",
    protocol.HAND: "hand",
    protocol.SET_POINTS: "set-points",
    protocol.SEND_LEVELS: "levels",
    protocol.SUPERVISED: "supervised",
}


def overview(client: Client) -> dict[str, Any]:
    status, setup = client.status(), client.read_settings()
    totals = client.totals(setup.pair_names())
    legs = {name: leg | totals[name]._asdict() for name, leg in setup.legs().items()}
    shown = ("board", "state", "model_id", "fault", "fault_detail", "advice")
    return {
        **{name: getattr(status, name) for name in (*shown, "damaged_frames", "overruns")},
        "device_id": client.link.device_id,
        "firmware": client.link.firmware,
        "simulated": status.board in SIMULATED_BOARDS,
        "jobs": [name for bit, name in _JOBS.items() if status.jobs & bit],
        "stimulation": legs or None,
        "duplex_calibrated": client.has_cleaner(),
        "can_roll_back": status.can_roll_back,
        "paired": status.paired,
    }


def overview_text(seen: dict[str, Any]) -> str:
    jobs = f": {', '.join(seen['jobs'])}" if seen["jobs"] else ""
    lines = [
        f"board  {seen['board']}{' (simulated)' * seen['simulated']}",
        f"id     {seen['device_id']}, firmware {seen['firmware']}",
        f"radio  {'paired' if seen['paired'] else 'not paired'}",
        f"state  {seen['state']}{jobs}",
        f"model  {seen['model_id'] or 'none'}",
    ]
    for name, leg in (seen["stimulation"] or {}).items():
        ohm = "not measured yet" if leg["access_ohm"] is None else f"{leg['access_ohm']} Ohm"
        lines += [
            f"{name:6} {'-'.join(leg['contacts'])}, {leg['current_ma']:g} mA, "
            f"{leg['frequency_hz']} Hz, {leg['phase_us']} us; impedance {ohm}",
            f"       since boot: {leg['trains']} train(s), {leg['charge_nc'] / 1000:.0f} uC",
        ]
    if not seen["stimulation"]:
        lines.append("stim   none")
    elif "muscle" not in seen["stimulation"]:
        lines.append(f"duplex {'calibrated' if seen['duplex_calibrated'] else 'not calibrated'}")
    if not seen["fault"]:
        return "\n".join([*lines, "fault  none"])
    fault = ": ".join(filter(None, (seen["fault"], seen["fault_detail"])))
    return "\n".join(
        [*lines, f"fault  {fault}", f"       {seen['advice']}", f"       {CLEAR_FAULT}"]
    )
