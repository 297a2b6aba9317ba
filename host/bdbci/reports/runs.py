"""`bdbci report`: the figures of one run or of several, and their page."""

import os
from collections.abc import Sequence
from pathlib import Path
from statistics import mean
from typing import Any

from bdbci.decoders.measures import compared
from bdbci.errors import BdbciError
from bdbci.files import PathLike, check_writable
from bdbci.pages import Page
from bdbci.reports import comparison
from bdbci.reports.run_page import describe, draw_timeline
from bdbci.reports.summary import headline, host_decoder, summarise, warnings
from bdbci.runs.reader import Log, read_log

_MOST_TIMELINES = 12


def report(paths: Sequence[PathLike], output: PathLike | None = None) -> dict[str, Any]:
    """With no `output`, the page goes beside the first log, if that folder can be written."""
    if output is not None:
        check_writable(output, paths)
    logs = [read_log(path) for path in paths]
    _refuse_repeats(logs)
    runs = [summarise(log) for log in logs]
    if len(logs) == 1:
        result = runs[0] | {"warnings": warnings(logs[0], runs[0])}
        page = Page(logs[0].path.name, _subtitle(logs[0]), result["warnings"])
        describe(page, logs[0], runs[0])
    else:
        result = _together(logs, runs)
        page = Page("Comparison of conditions", f"{len(logs)} runs", result["warnings"])
        comparison.describe(page, runs, result["comparisons"], _measures(logs))
        _add_timelines(page, logs)
    target = Path(output) if output is not None else _beside(logs)
    if output is None and not os.access(target.parent, os.W_OK):
        result["warnings"].append(f"no page was written: {target.parent} is read-only. Give -o")
        return result | {"report": None}
    check_writable(target, paths)
    page.write(target)
    return result | {"report": str(target)}


def report_text(result: dict[str, Any]) -> str:
    lines = [headline(run) for run in result.get("runs", [result])]
    lines += [
        f"rho of {' against '.join(each['conditions'])}: p = {each['p_holm']:.3g}"
        for each in result.get("comparisons", ())
        if each["measure"] == "rho"
    ]
    return "\n".join(lines + [f"Wrote {result['report']}"] * bool(result["report"]))


def _beside(logs: list[Log]) -> Path:
    first = logs[0].path
    name = first.name.removesuffix(".bdlog") + "-comparison" * (len(logs) > 1)
    return first.with_name(f"{name}.html")


def _subtitle(log: Log) -> str:
    header = log.header
    board = f"{'the simulated' if header.simulated else 'the'} board {header.board}"
    return f"{header.condition}; on {board}, {header.started[:19].replace('T', ' ')} UTC"


def _refuse_repeats(logs: list[Log]) -> None:
    seen: dict[tuple[str, bytes], Log] = {}
    for log in logs:
        first = seen.setdefault((log.header.started, log.trace.value.tobytes()), log)
        if first is not log:
            raise BdbciError(
                f"{first.path} and {log.path} are the same run, which would count twice. "
                "Give it once."
            )


def _measures(logs: list[Log]) -> dict[str, str]:
    more = (compared(log.header.notes) for log in logs)
    return comparison.MEASURES | {key: name for each in more for key, name in each.items()}


def _together(logs: list[Log], runs: list[dict[str, Any]]) -> dict[str, Any]:
    by_warning: dict[str, list[str]] = {}
    for log, run in zip(logs, runs, strict=True):
        for each in warnings(log, run):
            by_warning.setdefault(each, []).append(log.path.name)
    found = [f"{', '.join(names)}: {each}" for each, names in by_warning.items()]
    tests = comparison.compare(runs, _measures(logs))
    scored = [run for run in runs if run["rho"] is not None]
    return {
        **{key: mean(run[key] for run in scored) if scored else None for key in ("rho", "lag_s")},
        "decisions": sum(run["decisions"] for run in runs),
        "complete": all(run["complete"] for run in runs),
        "simulated": any(run["simulated"] for run in runs),
        "runs": runs,
        "comparisons": tests,
        "warnings": found + comparison.cautions(runs, tests),
    }


def _add_timelines(page: Page, logs: list[Log]) -> None:
    page.heading("Timelines")
    page.text(
        f"The beginning of each run, up to {_MOST_TIMELINES} of them. Report one run alone for "
        "the rest of it."
    )
    for log in [log for log in logs if not host_decoder(log)][:_MOST_TIMELINES]:
        draw_timeline(page, log, 0.0, f"{log.path.name}: {log.header.condition}")
