"""Grids of stored runs."""
