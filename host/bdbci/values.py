"""Types for command-line values; a bad value is wrong usage."""

import argparse
import math


def names(text: str) -> list[str]:
    """A comma-separated list."""
    found = [name.strip() for name in text.split(",") if name.strip()]
    if not found:
        raise argparse.ArgumentTypeError(f"expected names separated by commas, got {text!r}")
    return found


def non_negative(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"expected a number of 0 or more, got {text!r}")
    return value


def positive(text: str) -> float:
    value = non_negative(text)
    if value == 0:
        raise argparse.ArgumentTypeError(f"expected a number above 0, got {text!r}")
    return value


def whole_numbers(text: str) -> list[int]:
    try:
        return [int(each) for each in names(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 0,1,2, got {text!r}") from None


def bands(text: str) -> list[tuple[float, float]]:
    edges = [each.split("-") for each in names(text)]
    if any(len(pair) != 2 for pair in edges):
        raise argparse.ArgumentTypeError(f"expected bands such as 8-12,12-25, got {text!r}")
    return [(positive(low), positive(high)) for low, high in edges]
