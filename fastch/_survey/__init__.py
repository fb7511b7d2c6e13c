"""Floor 3: the surveys of u0 and of the equation, for what a run's nodes and steps could miss."""
