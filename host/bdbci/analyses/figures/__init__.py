"""One function a kind: it draws the report from the numbers, and computes no result."""
