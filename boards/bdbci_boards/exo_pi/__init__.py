"""The exoskeleton node on a Raspberry Pi, through Blinka."""
