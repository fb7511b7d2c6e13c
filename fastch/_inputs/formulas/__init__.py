"""Formulas, parsed against a whitelist."""
