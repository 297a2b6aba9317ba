"""A shrunk program must do what its source does."""

import sys
import types

import pytest

from bdbci_boards.shrink import shrink

CODES = """
from bdbci_core.compat import TYPE_CHECKING, const
if TYPE_CHECKING:
    import nothing_real
ONE = const(1)
BELOW = -ONE - 2
HUGE = 1 << 40
FLAG = True
TWICE = 1
TWICE = 2
class Message:
    def __init__(self, fields): self.layout = [field[-1] for field in fields.split()]
HELLO = Message("version:H session:I")
"""
MAIN = """
from pack import codes as c
from pack.codes import BELOW, HUGE, ONE as UNIT
_MASK = UNIT << 3 | c.ONE
def result(value, SHADOW=5):
    assert value is not None
    assert value < _MASK, "too large"
    return BELOW ** 2, 1 - c.BELOW, HUGE, c.FLAG, c.TWICE, _MASK, SHADOW, c.HELLO.layout
SHADOW = 7
"""
SOURCES = {"pack": "", "pack.codes": CODES, "pack.main": MAIN}


def loaded(texts, monkeypatch, optimize):
    for name, text in texts.items():
        module = types.ModuleType(name)
        monkeypatch.setitem(sys.modules, name, module)
        exec(compile(text, name, "exec", optimize=optimize), vars(module))
    return module


def test_constants_are_compiled_in_and_the_results_stay(monkeypatch):
    expected = loaded(SOURCES, monkeypatch, 0).result(1)
    texts = shrink(SOURCES)
    main = loaded(texts, monkeypatch, 1)
    assert main.result(1) == expected == (9, 4, 1 << 40, True, 2, 9, 5, ["H", "I"])
    for gone in ("ONE", "BELOW", "_MASK", "version", "compat", "nothing_real"):
        assert gone not in "".join(texts.values())
    with pytest.raises(AssertionError, match="too large"):
        main.result(9)
