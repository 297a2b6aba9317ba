"""The numerics: pure functions on arrays. NaN marks a missing sample or an undefined result."""
