"""Running one analysis, and writing its report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bdbci.analyses.findings import Findings, plain
from bdbci.analyses.kinds import KINDS
from bdbci.analyses.signals import Signals
from bdbci.analyses.sources import open_source
from bdbci.errors import BdbciError
from bdbci.files import PathLike
from bdbci.recordings import open_recording


@dataclass(frozen=True)
class Analysis:
    kind: str
    source: str
    summary: str
    numbers: dict[str, Any]  # what --json prints
    warnings: tuple[str, ...]
    _findings: Findings = field(repr=False)

    def write_report(self, path: PathLike) -> None:
        """Write the figures and tables as one HTML file."""
        from bdbci.pages import Page

        page = Page(KINDS[self.kind].title, self.source, self.warnings)
        for line in self.summary.splitlines():
            page.text(line)
        draw = KINDS[self.kind].load("figures", self.kind)
        draw(page, {**self._findings.numbers, **self._findings.detail})
        page.write(path)


def analyse(
    kind: str,
    *sources: Any,
    channels: Sequence[str] | None = None,
    start_s: float = 0.0,
    stop_s: float | None = None,
    **options: Any,
) -> Analysis:
    """Run `bdbci analyse KIND`, or `bdbci map` for the kind "map".

    `sources` are paths or `mne.io.Raw` objects. `options` are the command's, as keywords.
    """
    run = _check_request(kind, len(sources), list(options))
    if KINDS[kind].takes == "table":
        findings, names, notes = run(sources[0], **options), [Path(sources[0]).name], []
    else:
        reference = options.pop("reference", "recorded")
        opened = [open_source(kind, each, open_recording) for each in sources]
        chosen = [Signals.of(each, channels, start_s, stop_s, reference) for each in opened]
        findings = run(chosen if KINDS[kind].takes == "recordings" else chosen[0], **options)
        names = [signals.recording.name for signals in chosen]
        notes = [
            note if len(chosen) == 1 or name in note else f"{name}: {note}"
            for name, signals in zip(names, chosen, strict=True)
            for note in signals.notes
        ]
    warnings = tuple(dict.fromkeys([*notes, *findings.warnings]))
    numbers = plain({"kind": kind, **findings.numbers})
    return Analysis(kind, ", ".join(names), findings.summary, numbers, warnings, findings)


def _check_request(kind: str, n_sources: int, options: list[str]) -> Callable[..., Findings]:
    if kind not in KINDS:
        raise BdbciError(f"there is no analysis '{kind}'. Choose from: {', '.join(KINDS)}.")
    row = KINDS[kind]
    if unknown := [name for name in options if name not in row.options]:
        raise BdbciError(f"{kind} has no option '{unknown[0]}'. It has: {', '.join(row.options)}.")
    if n_sources == 0 or (n_sources > 1 and row.takes != "recordings"):
        wanted = "one or more recordings" if row.takes == "recordings" else f"one {row.takes}"
        raise BdbciError(f"{kind} was given {n_sources} inputs. Give it {wanted}.")
    return row.load("runs", kind)
