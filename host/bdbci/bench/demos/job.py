"""The whole job on the virtual bench, for any decoder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from bdbci.bench.demos import graded, hand, walk
from bdbci.bench.subjects import train_example
from bdbci.decoders import declaration_of, find_decoder
from bdbci.decoders.interface import HostDecoder
from bdbci.errors import BdbciError
from bdbci.files import check_writable

_BY_EFFECTOR = {"exoskeleton": walk.demo, "glove": hand.demo, "orthosis": hand.demo}


def demo(
    name: str, output: Path, target: str, say: Callable[[str], None]
) -> tuple[dict[str, Any], str]:
    """Writes a page and a picture, and gives the result as JSON and as text."""
    report, picture = _prepare(output)
    decoder = find_decoder(name)
    if isinstance(decoder, HostDecoder):
        result, text = graded.demo(report, picture, target, say)
    else:
        say(f"training on {decoder.example().training_s:.0f} s of a simulated subject")
        show = _BY_EFFECTOR[declaration_of(name).effector]
        result, text = show(train_example(name), report, picture, target, say)
    text += f"\n\nreport   {report}\npicture  {picture}"
    common = {"simulated": True, "decoder": name, "target": target}
    return {**common, "report": str(report), "picture": str(picture), "details": result}, text


def _prepare(output: Path) -> tuple[Path, Path]:
    is_file = output.suffix.lower() in (".html", ".htm") and not output.is_dir()
    report = output if is_file else output / "report.html"
    picture = report.with_suffix(".png") if is_file else output / "run.png"
    try:
        report.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BdbciError(
            f"cannot make the folder {report.parent}: {error.strerror}. "
            "Give -o a folder, or a name that ends in .html."
        ) from error
    check_writable(report)
    check_writable(picture)
    return report, picture
