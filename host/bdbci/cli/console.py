"""bdbci console"""

import argparse
import json
import sys
import threading
import webbrowser
from datetime import date
from pathlib import Path

from bdbci import values
from bdbci.cli.outcome import Outcome
from bdbci.console.server import serve
from bdbci.device.ports import named_port


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        metavar="P",
        help="the device's serial port (default: BDBCI_PORT, else choose in the page)",
    )
    parser.add_argument(
        "--folder",
        type=Path,
        metavar="DIR",
        help="where the day's files go (default: bdbci-DATE)",
    )
    hurry = "let the virtual bench's runs go up to X times as fast as life (default: 1)"
    parser.add_argument("--speed", type=values.positive, default=1.0, metavar="X", help=hurry)
    parser.add_argument(
        "--http-port", type=int, default=0, metavar="N", help="on 127.0.0.1 (default: a free one)"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(args: argparse.Namespace) -> Outcome:
    folder = args.folder or Path(f"bdbci-{date.today()}")

    def announce(url: str) -> None:
        print(json.dumps({"url": url, "warnings": []}) if args.json else url, flush=True)
        print(f"Files go in {folder}. Ctrl-C disarms and ends the console.", file=sys.stderr)
        if not args.no_browser:  # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    serve(folder, named_port(args.port), args.http_port, args.speed, announce)
    raise SystemExit(0)  # The address was the whole output.
