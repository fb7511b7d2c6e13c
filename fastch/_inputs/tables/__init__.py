"""Files of numbers, read into x and u."""
