"""The public equations, and the plain description of one that the solver takes."""
