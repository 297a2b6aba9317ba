"""Register-level models of chips, each stricter than the chip."""
