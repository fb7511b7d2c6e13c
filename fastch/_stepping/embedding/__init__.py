"""The engine behind other programs' front ends."""
