"""How much memory a node holds on to."""

import gc
import sys
from types import FunctionType, ModuleType

# For the m0 target, whose self-test then gives the real heap's use after a collection.
M0_MAIN = b"""
import gc
from _bench import call
from bdbci_boards.virtual.board import VirtualBoard
from bdbci_device.node import Node

class Board(VirtualBoard):
    def self_test(self):
        gc.collect()
        return [("heap", True, str(gc.mem_alloc()))]

Node(Board("m0", call)).run()
"""


def reachable_bytes(node: object) -> int:
    """Of all that a node under CPython refers to, short of the bench. Numbers count as slots."""
    seen, waiting, total = {id(node)}, [node], 0
    while waiting:
        each = waiting.pop()
        total += sys.getsizeof(each)
        for other in gc.get_referents(each):
            is_code = isinstance(other, type | ModuleType | FunctionType | int | float)
            is_bench = type(other).__module__.startswith(("bdbci.", "endurance."))
            if not (is_code or is_bench or id(other) in seen):
                seen.add(id(other))
                waiting.append(other)
    return total
