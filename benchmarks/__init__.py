"""`make bench`: each `bench_*.py` module has a `measure()` that yields Figures."""
