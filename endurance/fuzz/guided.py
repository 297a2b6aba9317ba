"""One Python target under Atheris. Words: the target, a file for counts, then libFuzzer's words."""

import sys
from collections import Counter

import atheris

_COUNTED_EVERY = 50


def main() -> None:
    name, counts_path, *words = sys.argv[1:]
    # The detector and the tone are arithmetic on sensors, which no input reaches.
    skipped = ["bdbci_core.swing", "bdbci_core.twins", "bdbci_device.exo.tone"]
    with atheris.instrument_imports(include=["bdbci_core", "bdbci_device"], exclude=skipped):
        from endurance.fuzz.targets import TARGETS
    list(TARGETS[name].seeds())  # What they make once must not count against an input's time.
    counts: Counter[str] = Counter()

    def run(data: bytes) -> None:
        reached = {"inputs"}
        TARGETS[name].run(data, reached)
        counts.update(reached)
        if counts["inputs"] % _COUNTED_EVERY == 0:  # libFuzzer exits without returning.
            with open(counts_path, "w") as file:
                file.write(describe(counts))

    atheris.Setup([name, *words], run)
    atheris.Fuzz()


def describe(counts: Counter[str]) -> str:
    requests = {name for name in counts if name.startswith("request ")}
    kinds, unsaid = len(requests), requests | {"inputs"}
    others = (f"{name} {count:,}" for name, count in counts.most_common() if name not in unsaid)
    return ", ".join([*others, f"{kinds} kinds of request carried out"])


if __name__ == "__main__":
    main()
