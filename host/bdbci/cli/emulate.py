"""bdbci emulate"""

import argparse
import json
import sys
from pathlib import Path

from bdbci import values
from bdbci.bench.bench import Bench
from bdbci.bench.emulator import require_pseudo_terminal, serve_bench
from bdbci.bench.radio.room import RadioBench
from bdbci.bench.stimulator.tissue import TYPICAL_ARTIFACT_UV
from bdbci.bench.trial import whole_bench
from bdbci.bench.virtual_device import TARGETS
from bdbci.cli.outcome import Outcome
from bdbci.cli.reading import add_reading_arguments, open_file_or_stream
from bdbci.decoders import DECODERS
from bdbci.lsl.inlet import CATCHING_UP

_BY_RADIO = (
    "in radio range of the bridge on the first port. The next two are its own cable and the "
    "exoskeleton node's, and all three are paired"
)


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
    subject.add_argument(
        "--recording", metavar="REC", help="play REC or lsl:NAME, not the simulated subject"
    )
    subject.add_argument(
        "--decoder",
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
    parser.add_argument(
        "--radio",
        action="store_true",
        help="join the nodes by a simulated radio; the first port is then the bridge's",
    )
    parser.add_argument(
        "--loss", type=_share, metavar="X", help="the share of radio packets lost (default: 0)"
    )
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    def announce(ports: list[str]) -> None:
        named = dict(zip(("port", "brain_port", "exoskeleton_port"), ports, strict=False))
        print(json.dumps({**named, "warnings": []}) if args.json else "\n".join(ports), flush=True)
        where = _BY_RADIO if args.radio else "on that port"
        signal = f"its signal is {recording.name}" if recording else "so is its subject"
        print(
            f"A virtual {args.target} device is {where}; Ctrl-C ends it. Its electrodes, "
            f"artifacts and exoskeleton are simulated, and {signal}.",
            file=sys.stderr,
        )

    if args.loss is not None and not args.radio:
        args.wrong_usage("--loss needs --radio")
    require_pseudo_terminal()
    recording = open_file_or_stream(args.recording, args) if args.recording else None
    kind = RadioBench if args.radio else Bench
    bench = whole_bench(recording, args.state, args.artifact_uv, args.resting, args.decoder, kind)
    speed = args.speed * (CATCHING_UP if recording and recording.live else 1)
    serve_bench(bench, args.target, args.loss or 0.0, speed, announce)
    raise SystemExit(0)  # The ports were the whole output.


def _share(text: str) -> float:
    share = values.non_negative(text)
    if share > 1:
        raise argparse.ArgumentTypeError(f"expected a share from 0 to 1, such as 0.1, got {text!r}")
    return share
