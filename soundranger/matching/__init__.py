"""Arrivals to matches: which arrivals belong to one sound."""
