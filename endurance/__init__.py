"""Fuzzers and the soak: long trials of the firmware on the virtual bench."""
