"""Sensors on other machines."""
