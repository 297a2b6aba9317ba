"""A shrunk program must do what its source does."""

import inspect
import sys
import types

import pytest

from bdbci_boards.shrink import shrink
from bdbci_boards.toolchain import BuildError
from bdbci_core import compat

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
callable(result)
"""
SOURCES = {
    "bdbci_core.compat": inspect.getsource(compat),
    "pack": "",
    "pack.codes": CODES,
    "pack.main": MAIN,
}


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


NAMES = """
from pack.codes import Message
_SEEN = []
def _note(item, _weight=2, *, scale=1):
    _SEEN.append([item * _weight * scale for item in (item, item + 1)])
    return lambda item=item: item + _weight
def never_called(): return 0
class _Base:
    def __init__(self, first): self._first, self._by_text = first, 7
    def _twice(self, first): return self._first + first
    def never_called_either(self): return 0
class _Child(_Base):
    def _twice(self, other):
        try:
            raise ValueError(other)
        except ValueError as other:
            return super()._twice(other.args[0])
a = 100
child = _Child(first=3)
RESULT = _note(1)(), _note(2, scale=3)(5), _SEEN, child._twice(4), getattr(child, "_by_text"), a
print(RESULT)
"""


def test_names_are_shortened_and_what_is_unused_goes(monkeypatch, capsys):
    sources = {**SOURCES, "pack.main": NAMES}
    loaded(sources, monkeypatch, 0)
    texts = shrink(sources)
    loaded(texts, monkeypatch, 1)
    assert capsys.readouterr().out == "(3, 7, [[2, 4], [12, 18]], 7, 7, 100)\n" * 2
    for gone in ("_SEEN", "_note", "_weight", "item", "_first", "_twice", "never_called", "HUGE"):
        assert gone not in "".join(texts.values())


def test_an_import_stays_unless_it_does_nothing():
    sources = {
        "pack": "",
        "pack.quiet": "ONE = 1",
        "pack.loud": "TWO = 2\nprint('loud')",
        "pack.main": "from pack import quiet, loud\nprint(quiet.ONE + loud.TWO)",
    }
    texts = shrink(sources)
    assert list(texts) == ["pack", "pack.loud", "pack.main"]
    assert texts["pack.main"] == "from pack import loud\nprint(1 + 2)"


def test_an_assertion_that_calls_something_still_calls_it(monkeypatch, capsys):
    with pytest.raises(AssertionError):
        loaded(shrink({"pack": "assert print('called') is not None"}), monkeypatch, 1)
    assert capsys.readouterr().out == "called\n"


@pytest.mark.parametrize(
    "text",
    [
        "from pack import codes\ndef one(): return codes.ONE\ndef other(codes): return codes",
        "from pack.codes import ONE\ndef other(ONE): return ONE",
        "import pack.codes\ndef one(): return pack.codes.ONE",
        "from pack import codes\ndef one(): return getattr(codes, 'ONE')",
        "from pack import codes\ncodes.ONE = 2",
        "def f():\n from pack.codes import ONE\ndef g():\n from pack.codes import BELOW as ONE",
    ],
)
def test_a_constant_that_cannot_be_compiled_in_stops_the_build(text):
    with pytest.raises(BuildError, match=r"pack\.main reaches a constant through"):
        shrink({**SOURCES, "pack.main": text})
