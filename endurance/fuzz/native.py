"""Building and feeding native.c, under AddressSanitizer and UndefinedBehaviorSanitizer."""

import os
import struct
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

import bdbci_kernels
from bdbci.device.link import framed
from bdbci_core import kernel_ids
from endurance.fuzz.targets import FOLDER, save_failure
from testkit.cases import CASES

SOURCES = Path(bdbci_kernels.__file__).parent / "c"
BUILDS = {
    "c-scalar": ["-DBD_SCALAR"],
    "c-vector": [],
}  # A device has the first; a host, the second.
# The leak checker needs ptrace, which containers often forbid; kernels allocate nothing.
ENVIRONMENT = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
FRAMES, BUFFERS, CIPHER = 16, 17, 18  # as in native.c

_TRAINS_BYTES = 16 * kernel_ids.CLEAN_TRAINS
_PATIENCE_S = 600


def seeds(cases: int) -> Iterator[bytes]:
    """So many of each kernel's test cases, and inputs that the other functions accept."""
    for make_case in CASES.values():
        for seed in range(cases):
            case = make_case(seed)
            trains = b""
            if case.kernel == kernel_ids.CLEAN:
                blocks = (block.tobytes()[-_TRAINS_BYTES:] for block in case.blocks)
                trains = max(blocks, key=lambda each: sum(map(bool, each)))
            choices = (
                case.kernel,
                seed,
                40,
                25,
                6,
                (2, 195, 250)[seed % 3],
                (4, 1, 6)[seed % 3],
                30,
            )
            yield bytes(choices) + case.params + trains
    yield bytes((FRAMES, 200, 0, 6, 0, 0, 0, 0)) + framed(b"\2\1\0") + framed(bytes(range(1, 256)))
    yield bytes((BUFFERS, 32, 2, 0, 3, 5, 20, 0)) + 4 * bytes(reversed(range(32)))
    yield bytes((CIPHER, 16, 13, 2, 7, 40, 0, 0)) + bytes(range(48))


def build(program: Path, flags: Sequence[str], guided: bool, sources: Path = SOURCES) -> Path:
    """A guided build has libFuzzer, and needs clang. The other takes `replay`'s inputs."""
    sanitizers = "-fsanitize=address,undefined"
    if guided:
        command = ["clang", "-O1", f"{sanitizers},fuzzer"]
    else:
        command = [os.environ.get("CC", "cc"), "-O0", sanitizers, "-DBD_REPLAY"]
    command += ["-g", "-fno-sanitize-recover=all", "-Wall", "-Wextra", f"-I{sources}", *flags]
    files = [Path(__file__).with_suffix(".c"), *sorted(sources.glob("*.c"))]
    program.parent.mkdir(parents=True, exist_ok=True)
    subprocess.run([*command, *files, "-o", program], check=True)
    return program


def replay(program: Path, inputs: Sequence[bytes], folder: Path = FOLDER) -> list[int]:
    """How many inputs each function accepted. One that fails is saved, and the error says where."""
    records = b"".join(struct.pack("<I", len(each)) + each for each in inputs)
    done = subprocess.run(
        [program], input=records, capture_output=True, env=ENVIRONMENT, timeout=_PATIENCE_S
    )
    if done.returncode:
        advice = save_failure(program.name, inputs[done.stdout.count(b".") - 1], folder)
        raise AssertionError(f"{done.stderr.decode(errors='replace')}\n{advice}")
    return [int(count) for count in done.stdout.lstrip(b".").split()]
