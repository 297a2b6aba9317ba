"""bdbci train. The numerical libraries load only when it runs, which keeps --help quick."""

import argparse
import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bdbci import values
from bdbci.cli import reading
from bdbci.cli.options import add_options, given_options
from bdbci.cli.outcome import Outcome
from bdbci.decoders import DECODERS, PRESETS, declaration_of
from bdbci.decoders.options import checked_options, options_of, takers_by_keyword
from bdbci.files import check_writable
from bdbci.notes import ON_OFF_EFFECTORS

if TYPE_CHECKING:
    from bdbci.models.model import Model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", metavar="REC", help="recordings to learn from")
    parser.add_argument(
        "-o", "--output", required=True, metavar="M", help="the model file to write"
    )
    declared = {name: declaration_of(name) for name in DECODERS}
    summaries = "; ".join(f"{name}: {each.summary}" for name, each in declared.items())
    parser.add_argument(
        "--decoder", choices=DECODERS, default="walk", help=f"{summaries} (default: walk)"
    )
    parser.add_argument("--preset", choices=PRESETS, help="the paper's settings, with no search")
    reading.add_class_arguments(parser)
    parser.add_argument("--channels", type=values.names, metavar="A,B", help="use only these")
    parser.add_argument(
        "--inputs",
        type=values.whole_numbers,
        metavar="0,1",
        help="each channel's amplifier input (default: as logged, else in order)",
    )
    parser.add_argument(
        "--effector", choices=ON_OFF_EFFECTORS, help="what it is to drive (default: its paper's)"
    )
    parser.add_argument("--report", metavar="R.html", help="write a page about the decoder")
    reading.add_span_arguments(parser)
    _add_decoder_options(parser)
    reading.add_reading_arguments(parser)


def _add_decoder_options(parser: argparse.ArgumentParser) -> None:
    groups: dict[str, Any] = {}
    for takers in takers_by_keyword().values():
        title = f"for --decoder {', '.join(takers)}"
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        option = next(iter(takers.values()))
        text = option.help
        if any(each.help != text for each in takers.values()):
            text = "; ".join(f"{name}: {each.help}" for name, each in takers.items())
        add_options(groups[title].add_argument, [replace(option, help=text)])


def run(args: argparse.Namespace) -> Outcome:
    from bdbci.models.training import train

    given = given_options(args, takers_by_keyword())
    options, own = checked_options(args.decoder, given), options_of(args.decoder)
    paths = {keyword: path for keyword, path in options.items() if own[keyword].is_recording}
    inputs = [*args.recordings, *paths.values(), *(args.events or ())]
    check_writable(args.output, inputs)
    if args.report:
        from bdbci.reports import decoder  # Matplotlib is slow to load.

        decoder.check_path(args.report, inputs, args.output)
    volts = declaration_of(args.decoder).needs_volts
    recordings = [
        reading.open_from_arguments(path, args, require_units=volts) for path in args.recordings
    ]
    for keyword, path in paths.items():
        options[keyword] = reading.open_from_arguments(path, args, require_units=volts)
    model = train(
        recordings,
        decoder=args.decoder,
        preset=args.preset,
        move=args.move,
        idle=args.idle,
        channels=args.channels,
        inputs=args.inputs,
        effector=args.effector,
        start_s=args.start,
        stop_s=args.stop,
        **options,
    )
    model.save(args.output)
    if args.report:
        decoder.training_page(model).write(args.report)
    data = {
        "model": args.output,
        "model_id": model.model_id,
        "decoder": model.decoder,
        "effector": model.notes.effector,
        "channels": model.channels,
        "inputs": None if model.host_channels else model.frontend.inputs,
        "rate_hz": model.frontend.rate_hz,
        **{key: each for key, each in model.training.items() if key != "provenance"},
    }
    return Outcome(data, _summary(model, args.output), model.training["warnings"])


def _summary(model: "Model", path: str) -> str:
    from bdbci.decoders.measures import setting_text

    frontend, report = model.frontend, model.training
    rows: dict[str, Any] = {"channels": f"{len(model.channels)}, decoded on the host"}
    if not model.host_channels:
        wiring = zip(frontend.channels, frontend.inputs, strict=True)
        rows = {
            "channel:input": " ".join(f"{name}:{number}" for name, number in wiring),
            "rate_hz": frontend.rate_hz,
        }
    rows |= report["chosen"]
    if cost := report["quantising"]:
        rows["quantising"] = (
            f"{cost['state_agreement']:.2%} of states equal to float; "
            f"mean error in value {cost['mean_value_error']:.5f}"
        )
    device = report["device"]
    rows["device"] = (
        f"about {device['load']:.0%} of a 125 MHz Pico ({device['load_at_48_mhz']:.0%} of 48 MHz); "
        f"{device['image_bytes']:,} bytes of image and {device['state_bytes']:,} of state"
    )
    scores = {key: each for key, each in report.items() if key.startswith("cv_")}
    rows |= {key: f"{each:.3f}" for key, each in scores.items() if each is not None}
    if lag_s := rows.pop("cv_lag_s", None):
        rows["cv_rho"] += f" at a lag of {float(lag_s):.2f} s"
    width = max(map(len, rows)) + 2
    table = "\n".join(f"{name:<{width}}{setting_text(value)}" for name, value in rows.items())
    return (
        f"{textwrap.indent(table, '  ')}\n"
        f"Wrote {path}, model {model.model_id}. Next: bdbci flash --model {path}"
    )
