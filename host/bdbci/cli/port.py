"""The option of every command that talks to a device."""

import argparse


def add_port_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", metavar="P", help="serial port (default: BDBCI_PORT, else the attached board)"
    )
