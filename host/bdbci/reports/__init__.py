"""Pages about runs and decoders."""
