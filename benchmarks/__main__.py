"""Run the benchmarks, or those named; print a table and write build/bench.json."""

import importlib
import json
import pkgutil
import sys
from dataclasses import asdict
from pathlib import Path

from benchmarks.figure import Figure, MissingDataError

_HERE = Path(__file__).parent
_PREFIX = "bench_"
_FIRST = ("decoding", "device", "host", "m0_kernel")  # the headline figures


def main(wanted: list[str]) -> None:
    modules = [module.name for module in pkgutil.iter_modules([str(_HERE)])]
    known = [name.removeprefix(_PREFIX) for name in modules if name.startswith(_PREFIX)]
    if unknown := set(wanted) - set(known):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(known)}")
    known.sort(key=lambda name: name not in _FIRST)
    print(f"{'figure':<46}{'value':>10}  {'target':<10}{'':<7}{'from':<13}detail")
    figures: list[Figure] = []
    for name in wanted or known:
        try:
            for figure in importlib.import_module(f"benchmarks.{_PREFIX}{name}").measure():
                figures.append(figure)
                print(_row(figure), flush=True)
        except MissingDataError as error:
            print(f"{name}: not measured, as {error}")
        _write(figures)  # after each, so that an interrupted run keeps what it measured
    missed = [figure.name for figure in figures if not figure.met]
    print(f"Wrote build/bench.json. Targets missed: {', '.join(missed) or 'none'}.")


def _write(figures: list[Figure]) -> None:
    results = {figure.name: figure.value for figure in figures}
    details = [{**asdict(figure), "met": bool(figure.met)} for figure in figures]
    output = _HERE.parent / "build" / "bench.json"
    output.parent.mkdir(exist_ok=True)
    output.write_text(json.dumps({**results, "details": details}, indent=1, default=float) + "\n")


def _row(figure: Figure) -> str:
    bounds = ((">=", figure.at_least), ("<=", figure.at_most))
    target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
    verdict = "" if not target else "met" if figure.met else "MISSED"
    columns = f"{figure.name:<46}{figure.value:>10.4g}  {target:<10}{verdict:<7}"
    return f"{columns}{figure.source:<13}{figure.detail}"


if __name__ == "__main__":
    main(sys.argv[1:])
