"""Values at some x, extended to a function on the line."""
