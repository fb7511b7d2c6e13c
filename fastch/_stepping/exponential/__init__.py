"""The exponential integrators."""
