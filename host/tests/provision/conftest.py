import sys
from pathlib import Path
from types import ModuleType

import pytest

from bdbci.device import ports

sys.path.append(str(Path(__file__).parent))

from stock_board import MICROPYTHON, StockBoard


@pytest.fixture
def plug(monkeypatch, bundles):
    """Attaches a stock board. These are the only ports that a command can find."""
    boards, stamp = [], ModuleType("bdbci_build")
    monkeypatch.setitem(sys.modules, "bdbci_build", stamp)
    monkeypatch.delenv("BDBCI_PORT", raising=False)
    monkeypatch.setattr(
        ports.list_ports, "comports", lambda: [port for each in boards for port in each.usb_ports()]
    )
    monkeypatch.setattr("os.sync", int)
    monkeypatch.setattr("bdbci.cli.firmware.build", lambda board: bundles[board.name])

    def attach(implementation=MICROPYTHON, bundle=None, **changes):
        board = StockBoard(implementation | changes, stamp)
        boards.append(board)
        if bundle:
            for path, contents in {**bundle.files, "bdbci.json": bundle.manifest_bytes()}.items():
                board.disk.put(f"/{path}", contents)
            board.boot()
        return board

    yield attach
    for board in boards:
        board.close()


@pytest.fixture(scope="session")
def bundles():
    from bdbci.provision.build import build
    from bdbci_boards.table import BOARDS

    return {name: build(board) for name, board in BOARDS.items()}
