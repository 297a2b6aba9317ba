"""Pins by their numbers."""

import board
import microcontroller


def gpio(number: int) -> microcontroller.Pin:
    pin: microcontroller.Pin = getattr(board, f"GP{number}")
    return pin
