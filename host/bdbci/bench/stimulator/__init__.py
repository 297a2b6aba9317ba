"""Simulated stimulator hardware, the electrodes that take its pulses, and their artifact."""
