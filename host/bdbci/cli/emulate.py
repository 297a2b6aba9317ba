"""bdbci emulate"""

import argparse
import json
import sys
from pathlib import Path

from bdbci.bench.emulator import Cable, emulate
from bdbci.bench.tissue import TYPICAL_ARTIFACT_UV
from bdbci.bench.trial import whole_bench
from bdbci.bench.virtual_device import TARGETS, VirtualDevice
from bdbci.cli import values
from bdbci.cli.outcome import Outcome
from bdbci.cli.reading import add_reading_arguments, open_from_arguments
from bdbci.decoders import DECODERS
from bdbci.lsl.inlet import CATCHING_UP, open_stream


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--target",
        choices=list(TARGETS),
        default="cpython",
        help="run the firmware in this Python (default), or in MicroPython on a Cortex-M0",
    )
    parser.add_argument("--state", type=Path, metavar="DIR", help="keep the flash memory in DIR")
    parser.add_argument(
        "--speed",
        type=values.positive,
        default=1.0,
        metavar="X",
        help="simulated seconds to a real one, at most (default: 1)",
    )
    subject = parser.add_mutually_exclusive_group()
    subject.add_argument("--recording", metavar="REC", help="play REC, not the simulated subject")
    subject.add_argument("--lsl", metavar="NAME", help="its signal is this live LSL stream")
    subject.add_argument(
        "--subject",
        choices=list(DECODERS),
        default="walk",
        help="whose simulated subject, until a model brings its own (default: walk)",
    )
    subject.add_argument("--resting", action="store_true", help="the subject never tries to move")
    parser.add_argument(
        "--artifact-uv",
        type=values.non_negative,
        default=TYPICAL_ARTIFACT_UV,
        metavar="UV",
        help="the RMS of a train's artifact (default: %(default)g)",
    )
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    def announce(ports: list[str]) -> None:
        port = ports[0]
        print(json.dumps({"port": port}) if args.json else port, flush=True)
        signal = f"its signal is {recording.name}" if recording else "so is its subject"
        print(
            f"A virtual {args.target} device is on that port; Ctrl-C ends it. Its electrodes, "
            f"artifacts and exoskeleton are simulated, and {signal}.",
            file=sys.stderr,
        )

    recording = open_from_arguments(args.recording, args) if args.recording else None
    if args.lsl:
        recording = open_stream(args.lsl, args.units, args.scale, args.channel_names)
    bench = whole_bench(recording, args.state, args.artifact_uv, args.resting, args.subject)
    with VirtualDevice(args.target, bench) as device:
        cables = [Cable(device.write, bench.from_device)]
        emulate(device, cables, args.speed * (CATCHING_UP if args.lsl else 1), announce)
    raise SystemExit(0)  # The port was the whole output.
