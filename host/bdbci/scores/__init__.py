"""A decoder's decisions over time, and how well they follow the labels."""
