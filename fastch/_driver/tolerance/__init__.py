"""Runs to a tolerance."""
