"""Floor 2: the integrators behind one interface, their propagators, and the public stepper."""
