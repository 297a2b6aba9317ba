"""Plain Python twins of the C kernels: slow, on unbounded integers, and equal to the bit."""
