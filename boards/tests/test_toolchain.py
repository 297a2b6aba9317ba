from concurrent.futures import ThreadPoolExecutor

import pytest

from bdbci.bench import m0
from bdbci.errors import BdbciError
from bdbci_boards import toolchain
from bdbci_boards.bundle import bundle
from bdbci_boards.m0.build import MAIN


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(toolchain, "cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


def test_a_product_is_made_once_for_each_version_of_its_sources(cache, tmp_path):
    source, made = tmp_path / "source.c", []

    def make(folder):
        made.append(source.read_text())
        (folder / "product").write_text(source.read_text())

    def product(_):
        return (toolchain.cached("thing", [source, "-O2"], make) / "product").read_text()

    for version in ("one", "two"):
        source.write_text(version)
        with ThreadPoolExecutor(4) as workers:
            assert set(workers.map(product, range(8))) == {version}
    assert made == ["one", "two"]


def test_a_failed_build_says_why_and_leaves_nothing(cache):
    def make(folder):
        toolchain.run("sh", "-c", "echo no good >&2; exit 1", folder=folder)

    with pytest.raises(toolchain.BuildError, match="\nno good"):
        toolchain.cached("thing", [], make)
    assert [path for path in cache.iterdir() if path.is_dir()] == []


def test_missing_tools_are_named_with_their_packages(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(BdbciError, match=r"apt-get install .*gcc-arm-none-eabi.*qemu-system-arm"):
        m0.build("qemu-system-arm")


def test_the_bundle_holds_no_host_code():
    files = set(bundle(MAIN))
    assert {"main.mpy", "bdbci_kernels.mpy", "bdbci_device/node.mpy"} <= files
    assert not {"bdbci_boards/toolchain.mpy", "bdbci_device/board.mpy"} & files
