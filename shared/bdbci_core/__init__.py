"""What the host and the device both run. Everything here must also run on MicroPython."""
