"""The Python targets, and the seeded mutations of the quick pass."""

import random
import signal
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from endurance.fuzz import formats, links

FOLDER = Path("build/fuzz")
LONGEST_CPU_S = 10  # of one input

_EDGES = (0, 1, 2, 31, 32, 33, 64, 127, 128, 255, 256, 32767, 32768, 65535, 2**24, 2**31 - 1, -1)


class Target(NamedTuple):
    seeds: Callable[[], Iterable[bytes]]
    run: Callable[[bytes, set[str]], None]  # It raises if a rule is broken.


TARGETS = {
    "image": Target(formats.image_seeds, formats.fuzz_image),
    "loadout": Target(formats.loadout_seeds, formats.fuzz_loadout),
    "settings": Target(formats.settings_seeds, formats.fuzz_settings),
    "store": Target(formats.store_seeds, formats.fuzz_store),
    "requests": Target(links.request_seeds, links.fuzz_requests),
    "exoskeleton": Target(links.exoskeleton_seeds, links.fuzz_exoskeleton),
    "radio": Target(links.radio_seeds, links.fuzz_radio),
}


class _Hang(BaseException):
    """Not an Exception, which the firmware would catch."""


def mutants(seeds: Sequence[bytes], count: int, seed: int = 0) -> Iterator[bytes]:
    """Half of the changes fall in the first 64 bytes, where the headers are."""
    chance = random.Random(seed)
    for number in range(count):
        data = bytearray(seeds[number % len(seeds)])
        for _ in range(chance.choice((1, 1, 1, 2, 4))):
            at, kind = (
                chance.randrange(min(len(data), chance.choice((64, 2**20))) or 1),
                chance.random(),
            )
            if kind < 0.45:
                width = chance.choice((1, 2, 4))
                data[at : at + width] = (chance.choice(_EDGES) % 256**width).to_bytes(
                    width, "little"
                )
            elif kind < 0.85:
                change = chance.choice((1, -1, 1 << chance.randrange(8)))
                data[at : at + 1] = bytes(((sum(data[at : at + 1]) + change) % 256,))
            elif kind < 0.93:
                del data[at : at + chance.choice((1, 4, len(data)))]
            else:
                other = chance.choice(seeds)
                data[at:at] = other[chance.randrange(len(other)) :][: chance.randint(1, 40)]
        yield bytes(data)


def run_all(name: str, inputs: Iterable[bytes], folder: Path = FOLDER) -> Counter[str]:
    """How many inputs reached each thing. One that fails is saved, and the error says where."""

    def give_up(*_: object) -> None:
        raise _Hang

    counts: Counter[str] = Counter()
    earlier = signal.signal(signal.SIGVTALRM, give_up)
    try:
        for data in inputs:
            reached = {"inputs"}
            signal.setitimer(signal.ITIMER_VIRTUAL, LONGEST_CPU_S)
            try:
                TARGETS[name].run(data, reached)
            except (Exception, _Hang) as error:
                raise AssertionError(f"{error!r}. {save_failure(name, data, folder)}") from error
            finally:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            counts.update(reached)
    finally:
        signal.signal(signal.SIGVTALRM, earlier)
    return counts


def save_failure(name: str, data: bytes, folder: Path) -> str:
    """Gives the advice on how to replay it."""
    path = folder / f"{name}-failure"
    folder.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return f"Replay it with: python -m endurance.fuzz {name} --replay {path}"
