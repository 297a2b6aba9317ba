"""The exoskeleton node (`node`, `tone`, `parts`) and the brain node's end of it (`walker`)."""
