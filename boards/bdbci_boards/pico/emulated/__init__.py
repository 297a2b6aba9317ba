"""Runs the Pico's bundle on the emulated Cortex-M0, against the bench's models of its chips."""
