"""One function a kind: it reads the input, applies the methods and gathers the numbers."""
