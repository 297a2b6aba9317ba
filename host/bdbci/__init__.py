"""Train, evaluate and flash decoders for a bidirectional brain-computer interface."""
