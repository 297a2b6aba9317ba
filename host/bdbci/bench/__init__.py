"""The virtual bench: the firmware itself, among simulated peripherals and in simulated time."""
