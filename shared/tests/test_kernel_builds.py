"""Every host build of every kernel gives the twin's bits, with no undefined behaviour."""

import os
import struct
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import bdbci_kernels
from bdbci_core import kernel_ids
from testkit.cases import CASES

SOURCES = Path(bdbci_kernels.__file__).parent / "c"
SEEDS = range(100, 160)


@cache
def cases(name):
    return [CASES[name](seed) for seed in SEEDS]


@pytest.fixture(scope="module", params=["vector", "scalar"])
def sanitized(request, tmp_path_factory):
    program = tmp_path_factory.mktemp("sanitized") / "run_kernel"
    flags = ["-O1", "-g", "-Wall", "-Wextra", "-Werror", f"-I{SOURCES}"]
    flags += ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    flags += ["-DBD_SCALAR"] if request.param == "scalar" else []
    sources = [Path(__file__).with_name("run_kernel.c"), *SOURCES.glob("*.c")]
    subprocess.run([os.environ.get("CC", "cc"), *flags, *sources, "-o", program], check=True)

    def run(all_cases):
        records = b""
        for case in all_cases:
            sizes = (len(case.params), len(case.blocks), case.blocks[0].nbytes)
            records += struct.pack("<4i", case.kernel, *sizes) + case.params
            steps = zip(case.blocks, case.flags, strict=True)
            records += b"".join(
                struct.pack("<i", flags) + block.tobytes() for block, flags in steps
            )
        # The leak checker needs ptrace, which containers often forbid; kernels allocate nothing.
        environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
        done = subprocess.run([program], input=records, capture_output=True, env=environment)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return run


@pytest.mark.parametrize("name", CASES)
def test_cffi_matches_twin(name):
    for seed, case in zip(SEEDS, cases(name), strict=True):
        assert case.run_on_host() == case.expected, f"seed {seed}"


@pytest.mark.parametrize("name", CASES)
def test_sanitized_build_matches_twin(sanitized, name):
    assert sanitized(cases(name)) == b"".join(case.expected for case in cases(name))


@pytest.mark.parametrize("name", CASES)
def test_damaged_parameters_are_refused_or_harmless(sanitized, name):
    random, damaged = np.random.default_rng(0), []
    odd = [-(2**31), -65536, -1, 0, 1, 2, 31, 32, 63, 64, 65, 32768, 2**31 - 1]
    for case in cases(name) * 6:
        words = np.frombuffer(case.params, "<i4").copy()
        words[random.integers(min(len(words), 60), size=2)] = random.choice(odd, 2)
        words = words[: random.integers(len(words))] if random.random() < 0.1 else words
        short = {"blocks": case.blocks[:10], "flags": case.flags[:10]}
        damaged.append(case._replace(params=words.tobytes(), **short))
    assert sanitized(damaged), "every case was refused, so no kernel ran"


def test_the_walk_cases_reach_every_outcome():
    words = np.frombuffer(b"".join(case.expected for case in cases("walk")), "<i4").reshape(-1, 4)
    assert set(words[:, kernel_ids.STATUS]) == {0, 1, 2, 3}
    assert set(words[:, kernel_ids.STATE]) == {0, 1}
    assert len(set(words[:, kernel_ids.VALUE])) > 100
    assert np.abs(words[:, kernel_ids.EVIDENCE]).max() >= 2**28 - 1


def test_wrong_buffers_are_refused_untouched():
    case = cases("bandpower")[0]
    params = np.frombuffer(case.params, np.int32)
    sizes = bdbci_kernels.sizes(case.kernel, params)
    for short in range(3):
        buffers = [np.ones(size - 4 * (i == short), np.uint8) for i, size in enumerate(sizes)]
        with pytest.raises(ValueError, match="buffer"):
            bdbci_kernels.run(case.kernel, params, *buffers, 0)
        assert all(buffer.all() for buffer in buffers)
    with pytest.raises(ValueError, match="parameters"):
        bdbci_kernels.sizes(99, params)
