"""One folder a board: the thin hardware layer under the firmware.

This package is private to bdbci, and may change in any release.
"""
