"""Drivers of chips. Each is given its bus, and knows nothing of the board."""
