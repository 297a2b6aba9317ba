"""`bdbci demo`: the whole job on the virtual bench, for each kind of effector."""
