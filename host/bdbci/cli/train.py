import argparse
from typing import Any

from bdbci.cli import reading, values
from bdbci.cli.outcome import Outcome
from bdbci.decoders import DECODERS
from bdbci.files import check_writable
from bdbci.model import Model
from bdbci.training import PRESETS, train


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", metavar="REC", help="labelled recordings")
    parser.add_argument(
        "-o", "--output", required=True, metavar="M", help="the model file to write"
    )
    parser.add_argument("--decoder", choices=DECODERS, default="walk", help="default: walk")
    parser.add_argument("--preset", choices=PRESETS, help="the paper's settings, with no search")
    reading.add_class_arguments(parser)
    parser.add_argument("--channels", type=values.names, metavar="A,B", help="use only these")
    parser.add_argument(
        "--inputs",
        type=values.whole_numbers,
        metavar="0,1",
        help="each channel's amplifier input (default: as logged, else in order)",
    )
    parser.add_argument("--bands", type=values.bands, metavar="8-12,12-25", help="bands in Hz")
    parser.add_argument("--report", metavar="R.html", help="write a page about the decoder")
    reading.add_span_arguments(parser)
    reading.add_reading_arguments(parser)


def run(args: argparse.Namespace) -> Outcome:
    inputs = [*args.recordings, *(args.events or ())]
    check_writable(args.output, inputs)
    if args.report:
        from bdbci.reports import decoder  # Matplotlib is slow to load.

        decoder.check_path(args.report, inputs, args.output)
    model = train(
        [reading.open_from_arguments(path, args) for path in args.recordings],
        decoder=args.decoder,
        preset=args.preset,
        move=args.move,
        idle=args.idle,
        channels=args.channels,
        inputs=args.inputs,
        bands_hz=args.bands,
        start_s=args.start,
        stop_s=args.stop,
    )
    model.save(args.output)
    if args.report:
        decoder.training_page(model).write(args.report)
    data = {
        "model": args.output,
        "model_id": model.model_id,
        "channels": model.frontend.channels,
        "inputs": model.frontend.inputs,
        "rate_hz": model.frontend.rate_hz,
        **{key: model.training[key] for key in ("cv_rho", "cv_lag_s", "chosen", "quantising")},
    }
    return Outcome(data, _summary(model, args.output), model.training["warnings"])


def _summary(model: Model, path: str) -> str:
    frontend, report = model.frontend, model.training
    wiring = zip(frontend.channels, frontend.inputs, strict=True)
    rows = {
        "channel:input": " ".join(f"{name}:{number}" for name, number in wiring),
        "rate_hz": frontend.rate_hz,
        **report["chosen"],
        "quantising": f"{report['quantising']['state_agreement']:.2%} of states equal to float; "
        f"mean error in value {report['quantising']['mean_value_error']:.5f}",
        "cv_rho": f"{report['cv_rho']:.3f} at a lag of {report['cv_lag_s']:.2f} s",
    }
    table = "\n".join(f"  {name:<18}{_plain(value)}" for name, value in rows.items())
    return f"{table}\nWrote {path}, model {model.model_id}. Next: bdbci flash --model {path}"


def _plain(value: Any, separator: str = ", ") -> str:
    if isinstance(value, list):
        return separator.join(_plain(each, "-") for each in value) or "none"
    return f"{value:g}" if isinstance(value, float) else str(value)
