"""Floor 5: the stored format, its migration, and exports."""
