"""Hours of simulated walking with random mishaps, under independent observers."""
