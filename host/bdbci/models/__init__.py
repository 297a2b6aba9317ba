"""The path that every decoder takes: train, save, evaluate and replay."""
