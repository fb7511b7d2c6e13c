"""Floor 4: `solve`, the one loop, the runs that join the controllers, and the solution."""
