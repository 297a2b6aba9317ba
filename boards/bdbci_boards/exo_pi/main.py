"""Runs the exoskeleton node on this Raspberry Pi, until it is stopped."""

import argparse
import contextlib
import os
import signal
import sys
from pathlib import Path

from bdbci_boards.exo_pi import aesio

sys.modules["aesio"] = aesio  # before the radio looks for it

from bdbci_boards.exo_pi.layer import ExoPi  # noqa: E402
from bdbci_device.exo.program import run  # noqa: E402

parser = argparse.ArgumentParser(
    description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
)
parser.add_argument("--cable", default="/dev/serial0", help="the port for pair and doctor")
parser.add_argument("--microphone", default="default", help="as `arecord -L` names it")
parser.add_argument("--pwm", type=Path, default="/sys/class/pwm/pwmchip0", help="the servo's chip")
parser.add_argument(
    "--key", type=Path, default=Path.home() / ".local/state/bdbci/exo.key", help="the radio's key"
)
args = parser.parse_args()

os.umask(0o077)  # The key is for its owner alone.
signal.signal(signal.SIGTERM, signal.default_int_handler)
try:
    folder = str(Path(sys.argv[0]).resolve().parent)
    pi = ExoPi(folder, args.cable, args.microphone, args.pwm, args.key)
    with contextlib.closing(pi), contextlib.suppress(KeyboardInterrupt):
        run(pi)
except OSError as error:
    sys.exit(f"the exoskeleton node stopped: {error}. Check the set-up in docs/boards/exo-pi.md.")
