"""Steady waves: their conditions, two ways to meet those on one axis, and the choice of axes."""
