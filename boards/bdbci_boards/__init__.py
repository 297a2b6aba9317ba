"""One folder a board: the thin hardware layer under the firmware."""
