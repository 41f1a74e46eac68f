"""Sounds without an onset to arrivals: the peaks of their correlation between sensors."""
