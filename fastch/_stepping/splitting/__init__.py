"""The split-step integrator."""
