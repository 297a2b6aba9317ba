"""Stand-ins, chip models and kernel cases that tests and benchmarks share. It is not installed."""
