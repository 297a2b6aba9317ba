"""A simulated radio channel, and a whole rig on it that runs the real drivers."""
