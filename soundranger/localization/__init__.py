"""Matches to positions and their uncertainty."""
