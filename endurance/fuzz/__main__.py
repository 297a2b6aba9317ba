"""python -m endurance.fuzz: the coverage-guided pass. It exits with 1 if any input fails.

Each target's corpus, its log and any failing input are kept in build/fuzz.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from endurance.fuzz import native
from endurance.fuzz.targets import FOLDER, TARGETS, run_all

_NAMES = [*TARGETS, *native.BUILDS]
_NATIVE_CASES = 12
_HANG_S = 60  # on the clock, for a machine that may be busy


def fuzz(name: str, seconds: int, seed: int) -> bool:
    corpus, log, reached = (FOLDER / f"{name}{end}" for end in ("-corpus", ".log", ".reached"))
    corpus.mkdir(parents=True, exist_ok=True)
    reached.write_text("")
    if name in TARGETS:
        seeds = list(TARGETS[name].seeds())
        command = [sys.executable, "-m", "endurance.fuzz.guided", name, str(reached)]
    else:
        seeds = list(native.seeds(_NATIVE_CASES))
        command = [str(native.build(FOLDER / name, native.BUILDS[name], guided=True))]
    for number, data in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(data)
    command += [str(corpus), f"-max_total_time={seconds}", f"-seed={seed}", f"-timeout={_HANG_S}"]
    command += [f"-max_len={2 * max(map(len, seeds))}", f"-artifact_prefix={FOLDER}/{name}-"]
    before = os.times()
    with log.open("wb") as file:
        done = subprocess.run(command, stdout=file, stderr=file, env=native.ENVIRONMENT)
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    text = log.read_text(errors="replace")
    if ended := re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", text):
        counts = f"{int(ended[1]):,} inputs in {cpu_s:.0f} CPU s, {ended[2]} edges"
        print(f"{name}: {counts}. {reached.read_text()}".rstrip(), flush=True)
    if done.returncode or not ended:
        print(f"{name}: FAILED; see {log}", flush=True)
        for path in re.findall(r"Test unit written to (.+)", text):
            print(f"Replay it with: python -m endurance.fuzz {name} --replay {path}", flush=True)
        return False
    return True


def replay(name: str, path: Path) -> None:
    """A failure is raised, with its traceback or the sanitizer's report."""
    inputs = [each.read_bytes() for each in (sorted(path.iterdir()) if path.is_dir() else [path])]
    if name in TARGETS:
        run_all(name, inputs)
    else:
        program = native.build(FOLDER / "replay" / name, native.BUILDS[name], guided=False)
        native.replay(program, inputs)
    print(f"{name}: no failure in {len(inputs)} inputs")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m endurance.fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"all by default: {', '.join(_NAMES)}")
    parser.add_argument("--seconds", type=int, default=30, help="for each target; 30 by default")
    parser.add_argument("--seed", type=int, default=0, help="0, the default, draws one")
    parser.add_argument("--replay", type=Path, metavar="PATH", help="an input, or a folder of them")
    options = parser.parse_args()
    names = options.targets or _NAMES
    if unknown := sorted(set(names) - set(_NAMES)):
        parser.error(f"there is no target {unknown[0]}. Choose from {', '.join(_NAMES)}")
    if options.replay:
        if len(names) != 1 or not options.replay.exists():
            parser.error("--replay needs one target, and a file or a folder that exists")
        replay(names[0], options.replay)
        return 0
    if options.seconds < 1:
        parser.error(f"--seconds is {options.seconds}. Give 1 or more")
    if set(names) & set(TARGETS) and not find_spec("atheris"):
        parser.error("the Python targets need Atheris: pip install atheris")
    if set(names) & set(native.BUILDS) and not shutil.which("clang"):
        parser.error("the C targets need the Debian packages clang and libclang-rt-dev")
    passed = [fuzz(name, options.seconds, options.seed) for name in names]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
