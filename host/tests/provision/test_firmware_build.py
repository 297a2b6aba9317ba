import hashlib
import json
import re
from pathlib import Path

import pytest

from bdbci_boards.table import BOARDS

ROOT = Path(__file__).parents[3]
SETTINGS = (ROOT / "examples" / "exo.toml").read_text()


def build(cli, folder, *words, board="exo-pi"):
    return cli("firmware", "build", "--board", board, "-o", folder, "--json", *words)


@pytest.mark.parametrize("name", BOARDS)
def test_the_manifest_describes_the_folder(cli, tmp_path, name):
    assert build(cli, tmp_path, board=name).code == 0
    manifest = json.loads((tmp_path / "bdbci.json").read_text())
    files = {p.relative_to(tmp_path).as_posix(): p for p in tmp_path.rglob("*") if p.is_file()}
    del files["bdbci.json"]
    hashes = {path: hashlib.sha256(file.read_bytes()).hexdigest() for path, file in files.items()}
    assert (manifest["board"], manifest["format_version"], manifest["sha256"]) == (name, 1, hashes)
    native = (manifest["architecture"], manifest["mpy_version"])
    assert native == (("armv6m", "6.3") if BOARDS[name].runtime == "MicroPython" else (None, None))
    assert {"main.py", "code.py"} & set(files)


@pytest.mark.parametrize("name", BOARDS)
def test_the_page_has_the_pin_map(name):
    board = BOARDS[name]
    pins = vars(__import__(f"bdbci_boards.{board.folder.name}.pins", fromlist=["pins"]))
    wired = {key: value for key, value in pins.items() if key.isupper()}
    page = (ROOT / "docs" / "boards" / f"{name}.md").read_text()
    rows = re.findall(r"^\| `([A-Z_0-9]+)` \| GP(?:IO)?(\d+) \|", page, re.MULTILINE)
    assert sorted((key, int(number)) for key, number in rows) == sorted(wired.items())
    assert len(set(wired.values())) == len(wired)


def test_a_bundle_replaces_only_a_bundle(cli, tmp_path):
    assert build(cli, tmp_path / "b").code == build(cli, tmp_path / "b", board="exo-pico").code == 0
    assert not (tmp_path / "b" / "main.py").exists()
    (tmp_path / "b" / "lib" / "notes.txt").write_text("mine")
    assert "holds lib/notes.txt" in build(cli, tmp_path / "b").err
    assert [path.name for path in tmp_path.iterdir()] == ["b"]


@pytest.mark.parametrize(
    ("path", "old", "new", "said"),
    [
        ("code.py", "import", "IMPORT", "has changed"),
        ("bdbci.json", '"format_version": 1', '"format_version": 2', "its format is 2"),
        ("bdbci.json", '"code.py"', '"../code.py"', "leaves the folder"),
        ("bdbci.json", '"code.py"', '"/code.py"', "lists the path"),
        ("bdbci.json", "{", "", "cannot use"),
    ],
)
def test_a_changed_bundle_is_not_installed(cli, plug, tmp_path, path, old, new, said):
    build(cli, tmp_path, board="exo-pico")
    (tmp_path / path).write_text((tmp_path / path).read_text().replace(old, new))
    assert said in cli("firmware", "install", "--bundle", tmp_path).err


def test_a_missing_compiler_is_named_with_its_package(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = build(cli, tmp_path / "b", board="pico")
    assert (result.code, (tmp_path / "b").exists()) == (1, False)
    assert "apt-get install --no-install-recommends gcc-arm-none-eabi" in result.err


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("press_deg = 90", "press_deg = 190", "press_deg is 190. Give a number from 0 to 180"),
        ("press_deg = 90", "press_deg = nan", "press_deg is nan"),
        ("press_deg = 90", "press_deg = 60", "are both 60"),
        ("press_deg = 90", "press = 90", "press has no unit"),
        ("press_deg = 90", "", "press_deg is missing"),
        ("axis = 1", "axis = true", "axis is true"),
        ("axis = 1", "axis = y", "not valid TOML"),
        ("axis = 1", "axis = 1\nversion = 2", "version is 2"),
    ],
)
def test_bad_settings_are_refused(cli, tmp_path, old, new, said):
    (tmp_path / "e.toml").write_text(SETTINGS.replace(old, new))
    result = build(cli, tmp_path / "b", "--settings", tmp_path / "e.toml")
    assert (result.code, (tmp_path / "b").exists()) == (1, False)
    assert said in result.err


def test_settings_saved_by_notepad_are_the_same(cli, tmp_path):
    (tmp_path / "e.toml").write_text(SETTINGS, encoding="utf-16", newline="\r\n")
    for name, path in (("saved", tmp_path / "e.toml"), ("clean", ROOT / "examples" / "exo.toml")):
        assert build(cli, tmp_path / name, "--settings", path).code == 0
    saved, clean = ((tmp_path / name / "bdbci.json").read_text() for name in ("saved", "clean"))
    assert saved == clean
