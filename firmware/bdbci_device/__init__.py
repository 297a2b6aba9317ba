"""The firmware. MicroPython runs it on the device, and CPython on the virtual bench.

This package is private to bdbci, and may change in any release.
"""

VERSION = "0.1.0"


def firmware_version() -> str:
    """With the bundle's hash, where `bdbci firmware build` has left one."""
    try:
        return str(__import__("bdbci_build").VERSION)
    except ImportError:
        return VERSION
