"""The surveys in y: of u0, and of the equation."""
