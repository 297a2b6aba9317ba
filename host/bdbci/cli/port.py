"""The option of every command that talks to a device."""

import argparse


def add_port_argument(parser: argparse.ArgumentParser, default: str = "the attached board") -> None:
    parser.add_argument(
        "--port", metavar="P", help=f"serial port (default: BDBCI_PORT, else {default})"
    )
