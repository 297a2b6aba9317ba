"""python -m endurance.soak: exits with 1 if any observer saw a violation."""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from endurance.soak.routine import Outcome, soak
from endurance.soak.world import Stretch

_SHARDS = 12  # At 24 hours, each passes six or seven wraps of the clock.
_SHOWN = 10


def plan(hours: float, seed: int) -> dict[str, list[Stretch]]:
    """The whole time on the quick bench, and shorter stretches that leave nothing out."""
    whole_s = 3600 * hours
    shards = [Stretch("cpython", whole_s / _SHARDS, seed + i, quick=True) for i in range(_SHARDS)]
    short_s = max(whole_s / 144, 120)
    return {
        "cpython, quick bench": shards,
        "cpython, full bench": [Stretch("cpython", short_s, seed + 100)],
        "radio, full bench": [Stretch("radio", short_s / 2, seed + 101, mishap_every_s=20)],
        "m0, full bench": [Stretch("m0", short_s / 2, seed + 102, mishap_every_s=20)],
    }


def report(title: str, stretches: list[Stretch], outcomes: list[Outcome]) -> int:
    """Gives the number of violations."""
    print(f"\n{title} (simulated)")
    for name, count in sorted(sum((each.counts for each in outcomes), Counter()).items()):
        print(f"{count:>12,}  {name}")
    for node in outcomes[0].memory_bytes:
        sizes = [size for each in outcomes for size in each.memory_bytes.get(node, [])]
        print(f"{min(sizes):>12,}  to {max(sizes):,} bytes held, in {len(sizes)} looks: {node}")
    violations = [
        f"seed {stretch.seed}: {violation}"
        for stretch, outcome in zip(stretches, outcomes, strict=True)
        for violation in outcome.violations
    ]
    print(f"{len(violations):>12,}  violations", *violations[:_SHOWN], sep="\n", flush=True)
    return len(violations)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m endurance.soak", description=__doc__)
    parser.add_argument("--hours", type=float, default=24.0, help="simulated; 24 by default")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes")
    options = parser.parse_args()
    if not 0.5 <= options.hours <= 10_000 or options.jobs < 1 or options.seed < 0:
        parser.error("give --hours from 0.5 to 10000, --jobs from 1, and --seed from 0")
    parts = plan(options.hours, options.seed)
    with ProcessPoolExecutor(options.jobs) as pool:
        running = {title: pool.map(soak, stretches) for title, stretches in parts.items()}
        violations = sum(report(title, parts[title], list(running[title])) for title in parts)
    return 1 if violations else 0


if __name__ == "__main__":
    sys.exit(main())
