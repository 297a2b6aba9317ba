"""Recordings as a device's amplifier would have delivered them."""
