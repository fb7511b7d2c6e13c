"""Floor 5: case files, their formulas, and tables of samples."""
