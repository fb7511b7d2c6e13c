"""Floor 1: the mathematics as plain values."""
