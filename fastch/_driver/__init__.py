"""Floor 3: the driver loop, step and resolution control, monitors and the solution."""
