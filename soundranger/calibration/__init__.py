"""Arrivals to a better array file: positions, clocks or channels."""
