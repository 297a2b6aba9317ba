"""The emulated Cortex-M0: MicroPython itself, with the virtual bench for peripherals."""
