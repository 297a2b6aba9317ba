"""The firmware. MicroPython runs it on the device, and CPython on the virtual bench."""

VERSION = "0.1.0"
