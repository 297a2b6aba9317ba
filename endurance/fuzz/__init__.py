"""Fuzzers of all that the firmware parses. Each runs in one process, on the virtual bench."""
