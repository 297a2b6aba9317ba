"""The exoskeleton node, which a board starts with `program.run`, and the brain's end: `walker`."""
