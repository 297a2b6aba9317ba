"""The brain node on a Raspberry Pi Pico with stock MicroPython. See docs/boards/pico.md."""
