"""What the host and the device both run. Everything here must also run on MicroPython.

This package is private to bdbci, and may change in any release.
"""
