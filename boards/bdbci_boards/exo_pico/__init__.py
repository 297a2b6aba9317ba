"""The exoskeleton node on a Raspberry Pi Pico with CircuitPython."""
