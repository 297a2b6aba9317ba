"""`bdbci compare`: decoders on the same folds, with the signal as it is and disturbed."""
