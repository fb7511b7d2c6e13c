"""Runs with fixed steps."""
