"""bdbci signal"""

import argparse
from dataclasses import asdict

from bdbci.cli.outcome import Outcome
from bdbci.cli.port import add_port_argument
from bdbci.cli.procedure import add_names_argument
from bdbci.protocols.procedures import check_signal, impedances_ohm
from bdbci.protocols.signal_quality import quality_warnings
from bdbci.protocols.terminal import at_terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_argument(parser)
    add_names_argument(parser)


def run(args: argparse.Namespace) -> Outcome:
    with at_terminal(args.port, args.channel_names) as operator:
        channels, ohms = check_signal(operator), impedances_ohm(operator.session)
        input_ohms = operator.session.client.input_impedances_ohm()
    rows = [
        asdict(each) | {"impedance_ohm": input_ohms[each.input], "pair_ohm": ohms.get(each.name)}
        for each in channels
    ]
    lines = ["input  channel    RMS uV  mains uV       Ohm  pair Ohm  quality"] + [
        f"{each.input:5}  {each.name:8}{each.rms_uv:9.1f}{each.mains_uv:10.1f}"
        f"{input_ohms[each.input] or '-':>10}{ohms.get(each.name) or '-':>10}  {each.verdict}"
        for each in channels
    ]
    lines += ["The device is simulated."] * operator.simulated
    data = {"simulated": operator.simulated, "channels": rows}
    return Outcome(data, "\n".join(lines), quality_warnings(channels))
