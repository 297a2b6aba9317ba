"""bdbci stim. Each action imports what it needs, which keeps `stim check` quick."""

import argparse
from pathlib import Path

from bdbci.cli import procedure
from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.stimulation import read_stimulation
from bdbci.stimulation.summary import summarise, summary_text

_MAPPING_TRAIN_S = 2.0  # as in Lim et al. 2026


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = procedure.add_actions(parser)
    check = add("check", "exit 0 if the device would accept the settings", _check)
    check.add_argument("settings", type=Path, metavar="S.toml", help="see docs/stimulation.md")

    deliver = add("deliver", "arm, give one train, and disarm", _deliver)
    deliver.add_argument("leg", choices=["left", "right"], help="whose pair to stimulate")
    procedure.add_seconds(deliver, "--duration", _MAPPING_TRAIN_S, "of the train")
    procedure.add_log_argument(deliver)
    procedure.add_arm_argument(deliver)
    add_port_argument(deliver)

    percept = add("percept", "add a run's last train to a mapping table", _percept)
    percept.add_argument("log", type=Path, metavar="RUN", help="the log that deliver wrote")
    percept.add_argument(
        "--table", type=Path, required=True, metavar="T.csv", help="made if it is missing"
    )
    percept.add_argument("--sensation", required=True, metavar="TEXT", help="what was felt")
    percept.add_argument("--location", default="", metavar="TEXT", help="where")

    calibrate = add("calibrate", "measure a muscle's curve, and flash it", _calibrate)
    calibrate.add_argument("settings", type=Path, metavar="S.toml", help="for surface electrodes")
    calibrate.add_argument(
        "-o", "--output", type=Path, metavar="NEW.toml", help="default: change S.toml's [curve]"
    )
    procedure.add_arm_argument(calibrate)
    add_port_argument(calibrate)

    block = add("block", "block a pair in a settings file", _block)
    block.add_argument("settings", type=Path, metavar="S.toml", help="changed in place")
    block.add_argument("contacts", nargs=2, metavar="CONTACT", help="in either order")
    block.add_argument("--flash", action="store_true", help="also stop the device and flash it")
    add_port_argument(block)


def run(args: argparse.Namespace) -> Outcome:
    outcome: Outcome = args.action(args)
    return outcome


def _check(args: argparse.Namespace) -> Outcome:
    plan = read_stimulation(args.settings)
    summary = summarise(plan)
    return Outcome(summary, summary_text(summary), plan.warnings)


def _deliver(args: argparse.Namespace) -> Outcome:
    from bdbci.protocols.procedures import deliver_once
    from bdbci.protocols.terminal import at_terminal

    procedure.require_arm(args, f"this stimulates the {args.leg} leg's pair")
    with at_terminal(args.port) as operator:
        train = deliver_once(operator, Path(args.output), args.leg, args.duration)
    text = (
        f"Gave {train.pulses} {'simulated ' * operator.simulated}pulses, "
        f"{train.charge_nc / 1000:.0f} uC, with a residual of {train.residual_mv} mV. The device "
        f"is disarmed. Next: bdbci stim percept {args.output} --table T.csv --sensation TEXT"
    )
    warnings = [f"the train was cut short by {train.cut_by}"] if train.cut_by else []
    shown = ("leg", "pulses", "charge_nc", "residual_mv", "cut_by")
    data = {"log": args.output, "simulated": operator.simulated}
    return Outcome(data | {key: getattr(train, key) for key in shown}, text, warnings)


def _percept(args: argparse.Namespace) -> Outcome:
    from bdbci.device.events import Train
    from bdbci.protocols.percepts import add_percept, percept_row
    from bdbci.runs.reader import read_log

    log = read_log(args.log)
    row = percept_row(args.log, log.header, log.of(Train), args.sensation, args.location)
    add_percept(args.table, row)
    pair = f"{row['cathode']}-{row['anode']}"
    data = {key: each for key, each in row.items() if key != "version"}
    return Outcome(data, f"Added {pair} at {row['current_ma']:g} mA to {args.table}.")


def _calibrate(args: argparse.Namespace) -> Outcome:
    from bdbci.decoders.graded.calibration import calibrate_file

    output = args.output or args.settings
    points, plan, simulated = calibrate_file(args.settings, output, args.port, args.arm)
    lines = [f"{current_ma:6.2f} mA {angle_deg:6.1f} degrees" for current_ma, angle_deg in points]
    lines.append(
        f"The curve of the {'simulated ' * simulated}wrist is in {output} and on the device, "
        "which is disarmed."
    )
    currents_ma, angles_deg = zip(*points, strict=True)
    data = {"current_ma": currents_ma, "angle_deg": angles_deg, "simulated": simulated}
    return Outcome(data, "\n".join(lines), plan.warnings)


def _block(args: argparse.Namespace) -> Outcome:
    from bdbci.protocols.blocking import block_in_file, flash_blocks

    settings, warnings = block_in_file(args.settings, *args.contacts)
    if args.flash:
        flash_blocks(settings, args.port)
    else:
        warnings.append("a device keeps its old settings until it is flashed: add --flash")
    where = f"{args.settings}{' and on the device' * args.flash}"
    data = {"blocked": settings.blocked, "legs": list(settings.pairs), "flashed": args.flash}
    return Outcome(data, f"{'-'.join(args.contacts)} is blocked in {where}.", warnings)
