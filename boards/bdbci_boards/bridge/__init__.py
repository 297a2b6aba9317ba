"""The base station's bridge between USB and the radio, on a Pico with MicroPython."""
