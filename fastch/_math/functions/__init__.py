"""A user's V or M, from Python to the compiled loop."""
