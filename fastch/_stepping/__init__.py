"""Floor 2: the split-step flow, its propagators and the public stepper."""
