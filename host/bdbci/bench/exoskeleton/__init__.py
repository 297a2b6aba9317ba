"""A simulated exoskeleton and link, around the real exoskeleton node."""
